# From the repository's root: docker build -f deploy/Dockerfile -t sluice .
FROM mcr.microsoft.com/dotnet/sdk:10.0 AS build
WORKDIR /source
COPY . .
RUN dotnet publish src/Silo --configuration Release --output /app

FROM mcr.microsoft.com/dotnet/aspnet:10.0
COPY --from=build /app /app
RUN mkdir /data && chown 1654:1654 /data
# The base image's unprivileged user, by number, so that Kubernetes can see that it is not root.
USER 1654
WORKDIR /data
VOLUME /data
# Off loopback the server starts only with Sluice__ApiKey, and with mutual TLS or Sluice__TrustedNetwork=true.
# Sluice__Data is set here, so ConnectionStrings__sluice does not apply: join PostgreSQL with Sluice__Postgres.
ENV Sluice__Bind=0.0.0.0 Sluice__Urls=http://0.0.0.0:5080 Sluice__Data=/data ASPNETCORE_HTTP_PORTS=
EXPOSE 5080 11111 30000
ENTRYPOINT ["dotnet", "/app/Sluice.Silo.dll"]
