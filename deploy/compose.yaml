# Azurite and three silos, for trying a cluster out:
#
#   export AZURITE_KEY=$(openssl rand -base64 32)
#   export SLUICE_API_KEY=$(openssl rand -hex 16)
#   docker compose -f deploy/compose.yaml up --build
#
# The gateways are published on this machine's loopback only: --connect 127.0.0.1:30000,127.0.0.1:30001,127.0.0.1:30002
name: sluice

x-silo: &silo
  build:
    context: ..
    dockerfile: deploy/Dockerfile
  environment:
    Sluice__Azure: AccountName=sluice;AccountKey=${AZURITE_KEY:?set AZURITE_KEY};TableEndpoint=http://azurite:10002/sluice
    # Only these containers are on the project's network.
    Sluice__TrustedNetwork: "true"
    Sluice__ApiKey: ${SLUICE_API_KEY:?set SLUICE_API_KEY}
    Sluice__AllowHost: ${SLUICE_ALLOW_HOST:-}
  depends_on:
    azurite:
      condition: service_healthy
  # A silo that the others have voted out ends its process, and must be started again.
  restart: unless-stopped
  stop_grace_period: 45s

services:
  azurite:
    image: mcr.microsoft.com/azure-storage/azurite:3.37.0
    command: azurite-table --tableHost 0.0.0.0 --location /data --silent --disableTelemetry --skipApiVersionCheck --disableProductStyleUrl
    environment:
      AZURITE_ACCOUNTS: sluice:${AZURITE_KEY:?set AZURITE_KEY}
    volumes:
      - azurite:/data
    healthcheck:
      test: ["CMD", "node", "-e", "require('net').connect(10002, '127.0.0.1').on('connect', () => process.exit(0))"]
      interval: 2s
      retries: 30
  silo0:
    <<: *silo
    ports: ["127.0.0.1:30000:30000", "127.0.0.1:5080:5080"]
  silo1:
    <<: *silo
    ports: ["127.0.0.1:30001:30000", "127.0.0.1:5081:5080"]
  silo2:
    <<: *silo
    ports: ["127.0.0.1:30002:30000", "127.0.0.1:5082:5080"]

volumes:
  azurite:
