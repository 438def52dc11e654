// To run handlers of your own, copy this project and add: builder => builder.Services.AddJobHandler<MyHandler>("mine")
return await Sluice.SluiceServer.RunAsync(args);
