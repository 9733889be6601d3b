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

x-password: &password ${POSTGRES_PASSWORD:?Set POSTGRES_PASSWORD to a secret for the database}

services:
  database:
    image: postgres:15
    restart: unless-stopped
    environment:
      POSTGRES_USER: upwell
      POSTGRES_PASSWORD: *password
    volumes:
      - database:/var/lib/postgresql/data
    healthcheck:
      test: ["CMD", "pg_isready", "--host", "127.0.0.1", "--username", "upwell"]
      interval: 5s
      retries: 12

  api:
    <<: *upwell
    environment:
      UPWELL_DATABASE_URL: postgresql://upwell@database/upwell
      PGPASSWORD: *password
      UPWELL_DASK_SCHEDULER: tcp://scheduler:8786
      FORWARDED_ALLOW_IPS: "*"  # only the gateway reaches the replicas, from an address that changes
      # These come from the shell or from .env, if they are set there.
      UPWELL_DATABASE_TIMEOUT_S:
      UPWELL_WORKERS:
      UPWELL_ADMIN_KEY:
      UPWELL_OPEN_ACCESS:
      UPWELL_CORS_ORIGINS:
      UPWELL_FIRST_GUESS_MAX_AGE_H:
      UPWELL_COLLOCATION_MAX_DISTANCE_KM:
      UPWELL_COLLOCATION_MAX_TIME_GAP_H:
      UPWELL_MAX_REQUEST_MB:
      UPWELL_MAX_UPLOAD_MB:
      UPWELL_MAX_EXPANDED_MB:
      UPWELL_BODY_TIMEOUT_S:
      UPWELL_MAX_BATCH_ITEMS:
      UPWELL_MAX_CONCURRENT_REQUESTS:
      UPWELL_JOB_WORKERS:
      UPWELL_JOB_LEASE_S:
      UPWELL_RETENTION_DAYS:
      UPWELL_FORECAST_RETENTION_DAYS:
      UPWELL_FED_RETENTION_DAYS:
      UPWELL_SHUTDOWN_TIMEOUT_S:
      UPWELL_LOG_LEVEL:
    healthcheck:  # ready, and not just alive, so that the gateway starts after the kernels are compiled
      test: ["CMD", "python", "-c", "import urllib.request as r; r.urlopen('http://127.0.0.1:8000/ready')"]
      interval: 10s
      timeout: 5s
      start_period: 300s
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
    environment:
      PGPASSWORD: *password  # its other settings come with each task
    deploy:
      replicas: 2
    healthcheck:
      disable: true  # Dask's own supervisor restarts a worker that dies
    depends_on:
      api:
        condition: service_healthy

volumes:
  database:
