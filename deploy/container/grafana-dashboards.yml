apiVersion: 1
providers:
  - name: socd
    type: file
    options:
      path: /etc/grafana/dashboards
