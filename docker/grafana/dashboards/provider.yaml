apiVersion: 1
providers:
  - name: stream-fc
    type: file
    options:
      path: /etc/grafana/provisioning/dashboards
