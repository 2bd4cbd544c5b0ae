apiVersion: 1
providers:
  - name: outstation
    type: file
    options:
      path: /etc/grafana/dashboards
