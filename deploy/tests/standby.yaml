# A second Postgres for the chaos test, which makes either one a standby of the other.
services:
  standby:
    image: ${IMAGE:-wolfleague}-postgres:${TAG:-0.2.0}
    read_only: true
    networks: [database]
    volumes: ["standby:/var/lib/wolfleague"]
    secrets: [postgres_password, postgres_cert, postgres_key]

volumes:
  standby: {}
