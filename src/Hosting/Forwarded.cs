// Programs that were compiled against 0.1.0 look for these types in this assembly.
using System.Runtime.CompilerServices;
using Sluice;

[assembly: TypeForwardedTo(typeof(DataFolderInUseException))]
[assembly: TypeForwardedTo(typeof(SluiceEndpointExtensions))]
[assembly: TypeForwardedTo(typeof(SluiceHostingExtensions))]
[assembly: TypeForwardedTo(typeof(SluiceOptions))]
