global:
  scrape_interval: 15s
  evaluation_interval: 15s

rule_files:
  - socd.rules.yml

scrape_configs:
  - job_name: socd
    static_configs:
      - targets: ["socd:9762"]
