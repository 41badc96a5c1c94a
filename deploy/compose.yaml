# pathfork on one machine, with MinIO as its bucket, Prometheus and Grafana.
# See docs/deployment.md.
name: pathfork

x-common: &common
  restart: unless-stopped
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

services:
  pathfork:
    <<: *common
    build:
      context: ..
      dockerfile: deploy/Dockerfile
    environment:
      PATHFORK_TOKEN: ${PATHFORK_TOKEN:?choose a token for pathfork}
      PATHFORK_BUCKET: s3://pathfork/databases
      AWS_ENDPOINT_URL: http://minio:9000
      AWS_ACCESS_KEY_ID: pathfork
      AWS_SECRET_ACCESS_KEY: ${MINIO_PASSWORD:?choose a password for MinIO}
    depends_on:
      minio: { condition: service_healthy }
    ports: ["127.0.0.1:8080:8080"]
    read_only: true
    tmpfs: [/tmp]
    volumes:
      - pathfork:/var/lib/pathfork
    # Longer than shutdown_grace_ms.
    stop_grace_period: 30s

  minio:
    <<: *common
    image: quay.io/minio/minio:RELEASE.2025-01-20T14-49-07Z
    # A folder of its volume is a bucket.
    entrypoint: [sh, -c, "mkdir -p /data/pathfork && exec minio server --address 0.0.0.0:9000 /data"]
    environment:
      MINIO_ROOT_USER: pathfork
      MINIO_ROOT_PASSWORD: ${MINIO_PASSWORD:?choose a password for MinIO}
      MINIO_BROWSER: "off"
      MINIO_UPDATE: "off"
    healthcheck:
      test: [CMD, curl, -fsS, "http://127.0.0.1:9000/minio/health/cluster"]
      interval: 5s
      retries: 24
    volumes:
      - minio:/data

  prometheus:
    <<: *common
    image: prom/prometheus:v3.5.0
    command:
      - --config.file=/etc/prometheus/prometheus.yml
      - --storage.tsdb.path=/prometheus
      - --web.listen-address=0.0.0.0:9090
    ports: ["127.0.0.1:9090:9090"]
    secrets: [pathfork_token]
    volumes:
      - ./monitoring/prometheus.yml:/etc/prometheus/prometheus.yml:ro
      - ./monitoring/alerts.yml:/etc/prometheus/alerts.yml:ro
      - prometheus:/prometheus

  grafana:
    <<: *common
    image: grafana/grafana:12.1.1
    environment:
      GF_SECURITY_ADMIN_PASSWORD: ${GRAFANA_PASSWORD:?choose a password for Grafana's admin}
    ports: ["127.0.0.1:3000:3000"]
    volumes:
      - ./monitoring/grafana-datasource.yml:/etc/grafana/provisioning/datasources/pathfork.yml:ro
      - ./monitoring/grafana-provider.yml:/etc/grafana/provisioning/dashboards/pathfork.yml:ro
      - ./monitoring/grafana-dashboard.json:/etc/grafana/dashboards/pathfork.json:ro
      - grafana:/var/lib/grafana

secrets:
  pathfork_token:
    environment: PATHFORK_TOKEN

volumes:
  minio:
  pathfork:
  prometheus:
  grafana:
