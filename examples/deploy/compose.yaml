# The issuer on PostgreSQL; see docs/reference/install.md.
# Untested: `docker-compose config` (1.29) accepts this file, but it has not been run.
services:
  signet:
    build: ../..
    restart: unless-stopped
    ports: ["127.0.0.1:9000:9000"] # for a TLS proxy on this host
    environment:
      SIGNET_ENV: ${SIGNET_ENV:-development}
      SIGNET_PUBLIC_URL: ${SIGNET_PUBLIC_URL:-http://localhost:9000}
      SIGNET_TRUSTED_PROXIES: ${SIGNET_TRUSTED_PROXIES:-}
      SIGNET_MASTER_KEY: ${MASTER_KEY:?make one with openssl rand -hex 32, and keep it}
      SIGNET_DATABASE_URL: postgres://signet@db/signet?sslmode=disable
      PGPASSWORD: &password ${DB_PASSWORD:?make one with openssl rand -hex 16} # outside the URL, it needs no escaping
    depends_on:
      db: {condition: service_healthy}
    read_only: true
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]
    stop_grace_period: 40s # requests get 30 s to finish

  db:
    image: postgres:17-alpine
    restart: unless-stopped
    environment:
      POSTGRES_USER: signet
      POSTGRES_PASSWORD: *password
    volumes: ["signet-db:/var/lib/postgresql/data"]
    healthcheck:
      # Over TCP, since the server that sets up a new database has only a socket.
      test: [CMD, pg_isready, -h, 127.0.0.1, -U, signet]
      interval: 2s
      retries: 30

volumes:
  signet-db:
