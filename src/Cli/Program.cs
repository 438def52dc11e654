using Sluice.Cli;

return await Commands.RunAsync(args);
