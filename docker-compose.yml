# PostgreSQL, two API replicas behind one port, and a Dask cluster for jobs.
#
#   export POSTGRES_PASSWORD=... UPWELL_ADMIN_KEY=...
#   docker compose up --build
#
# Only the gateway's port is published. Dask has no authentication, so keep its port inside this network.

x-upwell: &upwell
  build: .
  restart: unless-stopped
  init: true
  environment:
    UPWELL_DATABASE_URL: postgresql://upwell@database/upwell
    PGPASSWORD: ${POSTGRES_PASSWORD:-upwell}
    UPWELL_DASK_SCHEDULER: tcp://scheduler:8786
    UPWELL_ADMIN_KEY: ${UPWELL_ADMIN_KEY:-}
    UPWELL_OPEN_ACCESS: ${UPWELL_OPEN_ACCESS:-none}

services:
  database:
    image: postgres:15
    restart: unless-stopped
    environment:
      POSTGRES_USER: upwell
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:-upwell}
    volumes:
      - database:/var/lib/postgresql/data
    healthcheck:
      test: ["CMD", "pg_isready", "--host", "127.0.0.1", "--username", "upwell"]
      interval: 5s
      retries: 12

  api:
    <<: *upwell
    deploy:
      replicas: 2
    stop_grace_period: 40s  # longer than UPWELL_SHUTDOWN_TIMEOUT_S
    depends_on:
      database:
        condition: service_healthy
      scheduler:
        condition: service_started

  gateway:
    image: nginx:stable-alpine
    restart: unless-stopped
    ports:
      - "${UPWELL_PUBLISH:-127.0.0.1:8000}:8000"
    volumes:
      - ./deploy/gateway.conf:/etc/nginx/conf.d/default.conf:ro
    depends_on:
      api:
        condition: service_healthy

  scheduler:
    <<: *upwell
    command: ["dask", "scheduler", "--port", "8786", "--no-dashboard"]
    healthcheck:
      test: ["CMD", "python", "-c", "import socket; socket.create_connection(('127.0.0.1', 8786), 3)"]

  worker:
    <<: *upwell
    command: ["dask", "worker", "tcp://scheduler:8786", "--nthreads", "1", "--no-dashboard"]
    deploy:
      replicas: 2
    healthcheck:
      disable: true  # Dask's own supervisor restarts a worker that dies
    depends_on:
      api:
        condition: service_healthy

volumes:
  database:
