# Tells Grafana where compose.yaml puts the dashboard.
apiVersion: 1
providers:
  - name: pathfork
    type: file
    options:
      path: /etc/grafana/dashboards
