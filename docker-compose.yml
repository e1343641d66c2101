# See docs/deployment.md. POSTGRES_PASSWORD and REDIS_PASSWORD have no defaults: put them in .env.
name: rookery

# Only web builds the image: services that build one tag at the same time collide.
x-rookery: &rookery
  image: rookery:local
  pull_policy: never
  restart: unless-stopped
  volumes:
    - store:/store
    - ${ROOKERY_PROJECT:-./examples/penguins}:/project:ro

x-process: &process
  <<: *rookery
  environment:
    DATABASE_URL: postgresql://rookery:${POSTGRES_PASSWORD:?}@postgres:5432/rookery
    REDIS_URL: redis://:${REDIS_PASSWORD:?}@redis:6379
    ROOKERY_STORE: /store
    ROOKERY_URL: ${ROOKERY_URL:-http://localhost:3000}
    ROOKERY_ENV: ${ROOKERY_ENV:-}
  depends_on:
    postgres: { condition: service_healthy }
    redis: { condition: service_healthy }

x-check: &check
  interval: 15s
  timeout: 15s
  start_period: 60s

services:
  postgres:
    image: postgres:18
    restart: unless-stopped
    environment:
      POSTGRES_USER: rookery
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?}
    volumes: ["postgres:/var/lib/postgresql"]
    healthcheck:
      <<: *check
      test: [CMD, pg_isready, --host, 127.0.0.1, --username, rookery]

  # Redis only delivers messages, so it needs no volume.
  redis:
    image: valkey/valkey:9
    restart: unless-stopped
    command: [valkey-server, --maxmemory-policy, noeviction, --requirepass, "${REDIS_PASSWORD:?}"]
    environment:
      REDISCLI_AUTH: ${REDIS_PASSWORD:?}
    healthcheck:
      <<: *check
      test: [CMD-SHELL, valkey-cli ping | grep -q PONG]

  web:
    <<: *process
    build: .
    pull_policy: build
    command: [rookery, start, /project, --no-worker, --host, 0.0.0.0, --port, "3000"]
    ports: ["127.0.0.1:3000:3000"]
    healthcheck:
      <<: *check
      test: [CMD, node, -e, "fetch('http://127.0.0.1:3000/api/v1/health').then(({ ok }) => process.exit(ok ? 0 : 1))"]

  worker:
    <<: *process
    command: [rookery, worker, --project, /project, --concurrency, "4"]
    stop_grace_period: 30s
    healthcheck:
      <<: *check
      interval: 60s
      test: [CMD-SHELL, 'rookery workers --project /project | grep -qF "$$(hostname)"']

  spark-master:
    <<: *rookery
    profiles: [spark]
    command: [spark-class, org.apache.spark.deploy.master.Master, --host, spark-master]
    healthcheck:
      <<: *check
      test: [CMD, node, -e, "fetch('http://spark-master:8080/json/').then(({ ok }) => process.exit(ok ? 0 : 1))"]

  spark-worker:
    <<: *rookery
    profiles: [spark]
    command: [spark-class, org.apache.spark.deploy.worker.Worker, --work-dir, /data, "spark://spark-master:7077"]
    environment:
      SPARK_SCALA_VERSION: "2.13"
    depends_on:
      spark-master: { condition: service_healthy }
    healthcheck:
      <<: *check
      test:
        [CMD-SHELL, 'node -e "fetch(''http://$$(hostname):8081/json/'').then(({ ok }) => process.exit(ok ? 0 : 1))"']

volumes:
  postgres:
  store:
