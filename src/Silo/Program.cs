// To run handlers of your own, copy this project and pass a second argument:
// builder => builder.Services.AddJobHandler<MyHandler>("mine")
return await Sluice.SluiceServer.RunAsync(args);
