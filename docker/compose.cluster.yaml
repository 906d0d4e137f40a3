# Replicas on PostgreSQL behind HAProxy. Use it instead of compose.yaml, whose other services it takes.
name: coterie
services:
  coterie:
    build: {context: .., dockerfile: docker/Dockerfile}
    deploy: {replicas: 2}
    environment:
      COTERIE_STORE: postgresql://coterie:${POSTGRES_PASSWORD:?run docker/make-env.sh}@postgres/coterie
      COTERIE_API_KEYS: ${COTERIE_API_KEY:?run docker/make-env.sh}
      COTERIE_READ_KEYS: ${COTERIE_READ_KEY:?run docker/make-env.sh}
      COTERIE_NAMED_KEYS: ${COTERIE_NAMED_KEYS:-}
      COTERIE_PUBLIC_URL: ${COTERIE_PUBLIC_URL:-http://localhost:8000}
      COTERIE_ALERTMANAGER_URLS: http://alertmanager:9093
      COTERIE_WEBHOOK_URL: ${COTERIE_WEBHOOK_URL:-}
      COTERIE_WEBHOOK_SECRET: ${COTERIE_WEBHOOK_SECRET:-}
    depends_on:
      postgres: {condition: service_healthy}
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]
    stop_grace_period: 15s
    restart: unless-stopped

  postgres:
    image: postgres:16.6-alpine
    command: [postgres, -c, max_connections=200]  # a replica takes up to 22
    environment:
      POSTGRES_USER: coterie
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?run docker/make-env.sh}
    healthcheck:
      test: [CMD, pg_isready, --host=127.0.0.1, --username=coterie]
      interval: 2s
      retries: 30
    volumes: ["postgres:/var/lib/postgresql/data"]
    restart: unless-stopped

  haproxy:
    image: haproxy:3.0.7-alpine
    ports: ["127.0.0.1:8000:8000"]
    volumes: ["./haproxy.cfg:/usr/local/etc/haproxy/haproxy.cfg:ro"]
    restart: unless-stopped

  demo:
    extends: {file: compose.yaml, service: demo}
    profiles: [demo]
    command: [demo, --url, "http://haproxy:8000"]
  prometheus:
    extends: {file: compose.yaml, service: prometheus}
  alertmanager:
    extends: {file: compose.yaml, service: alertmanager}
  grafana:
    extends: {file: compose.yaml, service: grafana}

volumes:
  postgres:
  prometheus:
  alertmanager:
  grafana:
