# A whole configuration. To add socd to your own, take the rule file and the job.
global:
  scrape_interval: 15s
  evaluation_interval: 15s

rule_files:
  - socd.rules.yml

scrape_configs:
  # The SocdDown alert looks for this job name.
  - job_name: socd
    static_configs:
      # One per gateway. A remote one needs http.listen = "0.0.0.0:9762".
      - targets: ["127.0.0.1:9762"]
