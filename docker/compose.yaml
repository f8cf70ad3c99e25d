# docker compose --file docker/compose.yaml up --build
#
# Grafana is on port 3000, Prometheus on 9090, and the workers' live pages on 9464 and 9465, all on
# loopback only. This is a demonstration: one broker, no TLS and no passwords.
name: stream-fc

x-stream-fc: &stream-fc
  build:
    context: ..
    dockerfile: docker/Dockerfile
  environment:
    KAFKA_SERVERS: kafka:9092
    LISTEN: 0.0.0.0:9464
  depends_on:
    kafka:
      condition: service_healthy
  restart: unless-stopped
  stop_grace_period: 30s
  read_only: true
  tmpfs: [/tmp]
  cap_drop: [ALL]
  volumes:
    - ./worker.toml:/etc/stream-fc/config.toml:ro

services:
  kafka:
    image: apache/kafka:4.0.0
    environment:
      KAFKA_NODE_ID: 1
      KAFKA_PROCESS_ROLES: broker,controller
      KAFKA_LISTENERS: PLAINTEXT://:9092,CONTROLLER://:9093
      KAFKA_ADVERTISED_LISTENERS: PLAINTEXT://kafka:9092
      KAFKA_LISTENER_SECURITY_PROTOCOL_MAP: PLAINTEXT:PLAINTEXT,CONTROLLER:PLAINTEXT
      KAFKA_CONTROLLER_LISTENER_NAMES: CONTROLLER
      KAFKA_CONTROLLER_QUORUM_VOTERS: 1@kafka:9093
      KAFKA_OFFSETS_TOPIC_REPLICATION_FACTOR: 1
      KAFKA_TRANSACTION_STATE_LOG_REPLICATION_FACTOR: 1
      KAFKA_TRANSACTION_STATE_LOG_MIN_ISR: 1
      KAFKA_AUTO_CREATE_TOPICS_ENABLE: "false"
      KAFKA_LOG_DIRS: /var/lib/kafka/data
    volumes:
      - kafka:/var/lib/kafka/data
    healthcheck:
      test: [CMD, /opt/kafka/bin/kafka-topics.sh, --bootstrap-server, "kafka:9092", --list]
      interval: 15s
      timeout: 15s
      retries: 10

  feed:
    <<: *stream-fc
    entrypoint: [python, /feed.py]
    init: true
    volumes:
      - ./feed.py:/feed.py:ro
    healthcheck:
      disable: true

  # A lasting host name lets a restarted worker take its own partitions back at once.
  worker-1:
    <<: *stream-fc
    hostname: worker-1
    ports: ["127.0.0.1:9464:9464"]

  worker-2:
    <<: *stream-fc
    hostname: worker-2
    ports: ["127.0.0.1:9465:9464"]

  prometheus:
    image: prom/prometheus:v3.5.0
    volumes:
      - ./prometheus:/etc/prometheus:ro
    ports: ["127.0.0.1:9090:9090"]

  grafana:
    image: grafana/grafana:12.1.0
    environment:
      GF_AUTH_ANONYMOUS_ENABLED: "true"
      GF_SECURITY_DISABLE_INITIAL_ADMIN_CREATION: "true"
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/provisioning/dashboards/stream-fc.json
    volumes:
      - ./grafana:/etc/grafana/provisioning:ro
    ports: ["127.0.0.1:3000:3000"]

volumes:
  kafka:
