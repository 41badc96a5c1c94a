# pathfork on one machine, with Prometheus and Grafana. compose.minio.yaml adds a
# bucket. See docs/reference/deployment.md.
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
    ports: ["127.0.0.1:8080:8080"]
    read_only: true
    tmpfs: [/tmp]
    volumes:
      - pathfork:/var/lib/pathfork
    # Longer than shutdown_grace_ms.
    stop_grace_period: 30s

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
  pathfork:
  prometheus:
  grafana:
