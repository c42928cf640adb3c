# Kafka, a worker and a simulated city: docker compose up --build
# Nothing here has a password, so ports are published on 127.0.0.1 only. See docs/docker.md.

x-vplatoon: &vplatoon
  build:
    context: .
    dockerfile: deploy/Dockerfile
  init: true
  read_only: true
  tmpfs: [/tmp]
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  restart: unless-stopped

services:
  kafka:
    image: apache/kafka:4.1.2
    restart: unless-stopped
    ports: ["127.0.0.1:9092:9092"]
    volumes: ["kafka-data:/var/lib/kafka/data"]
    environment:
      CLUSTER_ID: dnBsYXRvb24tY29tcG9zZQ
      KAFKA_NODE_ID: "1"
      KAFKA_PROCESS_ROLES: broker,controller
      KAFKA_LOG_DIRS: /var/lib/kafka/data
      KAFKA_HEAP_OPTS: -Xmx512m
      # Containers reach the broker as kafka:19092, and the host as 127.0.0.1:9092.
      KAFKA_LISTENERS: INSIDE://:19092,HOST://:9092,CONTROLLER://127.0.0.1:19093
      KAFKA_ADVERTISED_LISTENERS: INSIDE://kafka:19092,HOST://127.0.0.1:9092
      KAFKA_LISTENER_SECURITY_PROTOCOL_MAP: INSIDE:PLAINTEXT,HOST:PLAINTEXT,CONTROLLER:PLAINTEXT
      KAFKA_INTER_BROKER_LISTENER_NAME: INSIDE
      KAFKA_CONTROLLER_LISTENER_NAMES: CONTROLLER
      KAFKA_CONTROLLER_QUORUM_VOTERS: 1@127.0.0.1:19093
      KAFKA_OFFSETS_TOPIC_REPLICATION_FACTOR: "1"
      KAFKA_TRANSACTION_STATE_LOG_REPLICATION_FACTOR: "1"
      KAFKA_TRANSACTION_STATE_LOG_MIN_ISR: "1"
      KAFKA_GROUP_INITIAL_REBALANCE_DELAY_MS: "0"
    healthcheck:
      test: [CMD, /opt/kafka/bin/kafka-broker-api-versions.sh, --bootstrap-server, "kafka:19092"]
      interval: 15s
      timeout: 15s
      start_period: 60s

  worker:
    <<: *vplatoon
    command: [worker, --repair, "900", --incidents]
    depends_on:
      kafka: { condition: service_healthy }
    ports: ["127.0.0.1:8351:8351"]
    volumes: ["kernels:/home/vplatoon/.cache"]
    environment:
      VPLATOON_BROKER: kafka:19092
      # A published port does not reach the container's own loopback.
      VPLATOON_HTTP_HOST: 0.0.0.0
    stop_grace_period: 60s
    healthcheck:
      test:
        - CMD
        - python
        - -c
        - import urllib.request as web; web.urlopen("http://127.0.0.1:8351/healthz", timeout=5)
      interval: 10s
      timeout: 10s
      start_period: 120s

  feed:
    <<: *vplatoon
    entrypoint: [bash, -o, pipefail, -c]
    # Each start is a new site, since the city's clock starts again and would make all of it late.
    command:
      - vplatoon simulate --endless --speed 10 --site "demo-$$(date +%s)" | vplatoon publish
    depends_on:
      worker: { condition: service_healthy }
    environment:
      VPLATOON_BROKER: kafka:19092

volumes:
  kafka-data:
  kernels:
