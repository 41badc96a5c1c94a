# Scrapes one pathfork. Any token that is not limited to some databases will do.
global:
  scrape_interval: 15s
  evaluation_interval: 15s

rule_files:
  - alerts.yml

scrape_configs:
  - job_name: pathfork
    authorization:
      credentials_file: /run/secrets/pathfork_token
    static_configs:
      - targets: ["pathfork:8080"]
