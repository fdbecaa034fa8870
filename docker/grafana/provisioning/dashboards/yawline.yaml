apiVersion: 1
providers:
  - name: yawline
    type: file
    options:
      path: /etc/grafana/dashboards
