apiVersion: 1
providers:
  - name: Wearline
    folder: Wearline
    type: file
    options:
      path: /etc/grafana/wearline
