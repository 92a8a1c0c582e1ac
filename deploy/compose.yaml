# Postgres, a coordinator, and as many workers as `--scale worker=N` says. See docs/deployment.md.
x-confined: &confined
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  restart: unless-stopped

services:
  postgres:
    <<: *confined
    image: ${IMAGE:-wolfleague}-postgres:${TAG:-0.2.0}
    networks: [database]
    volumes: ["database:/var/lib/wolfleague"]
    secrets: [postgres_password, postgres_cert, postgres_key]

  coordinator:
    <<: *confined
    image: ${IMAGE:-wolfleague}-coordinator:${TAG:-0.2.0}
    depends_on: [postgres]
    networks: [database, work, public]
    # For several coordinators, give ranges such as 127.0.0.1:7600-7601.
    ports: ["${GRPC_PORT:-127.0.0.1:7600}:7600", "${HTTP_PORT:-127.0.0.1:7601}:7601"]
    # Long enough to finish the uploads that have begun.
    stop_grace_period: 70s
    volumes: ["/var/lib/wolfleague"]
    secrets: [database_url, ca_cert, coordinator_cert, coordinator_key, organizer_token, worker_token]
    environment:
      WOLFLEAGUE_LISTEN: 0.0.0.0:7600
      WOLFLEAGUE_HTTP: 0.0.0.0:7601
      WOLFLEAGUE_DATABASE_URL_FILE: /run/secrets/database_url
      WOLFLEAGUE_DATABASE_CA: /run/secrets/ca_cert
      WOLFLEAGUE_TLS_CERT: /run/secrets/coordinator_cert
      WOLFLEAGUE_TLS_KEY: /run/secrets/coordinator_key
      WOLFLEAGUE_ORGANIZER_TOKEN_FILE: /run/secrets/organizer_token
      WOLFLEAGUE_WORKER_TOKEN_FILE: /run/secrets/worker_token
      WOLFLEAGUE_LEASE_SECONDS: ${LEASE_SECONDS:-30}

  worker:
    <<: *confined
    image: ${IMAGE:-wolfleague}-worker:${TAG:-0.2.0}
    depends_on: [coordinator]
    networks: [work]
    cpus: ${WORKER_CPUS:-1}
    mem_limit: ${WORKER_MEMORY:-4g}
    # Long enough to finish a set.
    stop_grace_period: 10m
    volumes: ["/var/lib/wolfleague"]
    secrets: [ca_cert, worker_token]
    environment:
      WOLFLEAGUE_COORDINATOR: https://coordinator:7600
      WOLFLEAGUE_CA: /run/secrets/ca_cert
      WOLFLEAGUE_TOKEN_FILE: /run/secrets/worker_token

  # Takes the natural-language division's agents. It runs no bundles, so it may face the public.
  remote:
    <<: *confined
    profiles: [remote]
    image: ${IMAGE:-wolfleague}-worker:${TAG:-0.2.0}
    depends_on: [coordinator]
    networks: [work, public]
    ports: ["${AGENTS_PORT:-127.0.0.1:8080}:8080"]
    stop_grace_period: 10m
    volumes: ["/var/lib/wolfleague"]
    secrets: [ca_cert, coordinator_cert, coordinator_key, worker_token]
    environment:
      WOLFLEAGUE_COORDINATOR: https://coordinator:7600
      WOLFLEAGUE_CA: /run/secrets/ca_cert
      WOLFLEAGUE_TOKEN_FILE: /run/secrets/worker_token
      WOLFLEAGUE_SLOTS: "0"
      WOLFLEAGUE_AGENTS_LISTEN: 0.0.0.0:8080
      WOLFLEAGUE_TLS_CERT: /run/secrets/coordinator_cert
      WOLFLEAGUE_TLS_KEY: /run/secrets/coordinator_key

# Workers reach the coordinators and nothing beyond.
networks:
  database: { internal: true }
  work: { internal: true }
  public: {}

volumes:
  database: {}

secrets:
  ca_cert: { file: "${SECRETS:-./secrets}/ca_cert" }
  coordinator_cert: { file: "${SECRETS:-./secrets}/coordinator_cert" }
  coordinator_key: { file: "${SECRETS:-./secrets}/coordinator_key" }
  database_url: { file: "${SECRETS:-./secrets}/database_url" }
  organizer_token: { file: "${SECRETS:-./secrets}/organizer_token" }
  postgres_cert: { file: "${SECRETS:-./secrets}/postgres_cert" }
  postgres_key: { file: "${SECRETS:-./secrets}/postgres_key" }
  postgres_password: { file: "${SECRETS:-./secrets}/postgres_password" }
  worker_token: { file: "${SECRETS:-./secrets}/worker_token" }
