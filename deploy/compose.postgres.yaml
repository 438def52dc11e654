# PostgreSQL and three silos, for trying a cluster out:
#
#   export POSTGRES_PASSWORD=$(openssl rand -hex 16)
#   export SLUICE_API_KEY=$(openssl rand -hex 16)
#   docker compose -f deploy/compose.postgres.yaml up --build
#
# The gateways are published on this machine's loopback only: --connect 127.0.0.1:30000,127.0.0.1:30001,127.0.0.1:30002
name: sluice-postgres

x-silo: &silo
  build:
    context: ..
    dockerfile: deploy/Dockerfile
  environment:
    Sluice__Postgres: Host=postgres;Database=app;Username=app;Password=${POSTGRES_PASSWORD:?set POSTGRES_PASSWORD}
    # Only these containers are on the project's network.
    Sluice__TrustedNetwork: "true"
    Sluice__ApiKey: ${SLUICE_API_KEY:?set SLUICE_API_KEY}
    Sluice__AllowHost: ${SLUICE_ALLOW_HOST:-}
  depends_on:
    postgres:
      condition: service_healthy
  # A silo that the others have voted out ends its process, and must be started again.
  restart: unless-stopped
  stop_grace_period: 45s

services:
  postgres:
    image: postgres:15
    environment:
      POSTGRES_USER: app
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?set POSTGRES_PASSWORD}
    volumes:
      - postgres:/var/lib/postgresql/data
    restart: unless-stopped
    healthcheck:
      # Over TCP, since the image first runs a temporary server that has only a socket.
      test: ["CMD", "pg_isready", "--host", "127.0.0.1", "--username", "app"]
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
  postgres:
