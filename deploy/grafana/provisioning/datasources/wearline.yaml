# For InfluxDB 1. docs/grafana.md has the lines for 2 and 3. The dashboards refer to the uid.
apiVersion: 1
datasources:
  - name: Wearline
    uid: wearline
    type: influxdb
    access: proxy
    url: $INFLUX_URL
    user: grafana
    editable: false
    jsonData:
      dbName: wearline
      httpMode: GET
      timeInterval: 1s
    secureJsonData:
      password: $INFLUX_READ_PASSWORD
