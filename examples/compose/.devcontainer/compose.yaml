# One image has every program, so that the example needs only Debian's packages.
x-image: &image
  build:
    context: .
    args:
      BASE: ${EXAMPLE_IMAGE:-debian:bookworm-slim}

services:
  dev:
    <<: *image
    command: sleep infinity
    environment: { PGHOST: db, PGUSER: postgres }
    volumes: [..:/workspace]
    depends_on:
      db: { condition: service_healthy }
      cache: { condition: service_started }

  db:
    <<: *image
    user: postgres
    command: [sh, /start-postgres.sh]
    stop_signal: SIGINT
    volumes: [data:/var/lib/postgresql]
    healthcheck: { test: pg_isready -h 127.0.0.1, interval: 1s, retries: 60 }

  cache:
    <<: *image
    command: redis-server --protected-mode no --save ""

  # Ends TLS in front of port 3000 of dev, as an OAuth callback needs.
  proxy:
    <<: *image
    command: [sh, /start-nginx.sh]
    ports: ["127.0.0.1:${HTTPS_PORT:-8443}:443"]
    depends_on: [dev]

volumes:
  data:
