# In this folder: sh make-secrets.sh, then docker compose up -d. See docs/deployment.md.
name: wearline

x-common: &common
  restart: unless-stopped
  # Each of them saves its state when it stops.
  stop_grace_period: 60s
  security_opt:
    - no-new-privileges:true
  logging:
    driver: local

services:
  mosquitto:
    <<: *common
    image: eclipse-mosquitto:2.0.22
    command: ["sh", "/mosquitto/config/start.sh"]
    environment:
      MQTT_PASSWORD: ${MQTT_PASSWORD:?run sh make-secrets.sh first}
      MQTT_GATEWAY_PASSWORD: ${MQTT_GATEWAY_PASSWORD:?run sh make-secrets.sh first}
    ports:
      - "1883:1883"
    volumes:
      - ./mosquitto:/mosquitto/config:ro
      - mosquitto:/mosquitto/data
    healthcheck:
      test:
        - CMD-SHELL
        - mosquitto_sub -h 127.0.0.1 -p 1883 -u wearline -P "$$MQTT_PASSWORD" -t health -E -W 5
      interval: 30s
      timeout: 10s
      start_period: 60s

  # No port is published: only Wearline and Grafana reach it.
  influxdb:
    <<: *common
    image: influxdb:1.12.4
    environment:
      INFLUXDB_REPORTING_DISABLED: "true"
      INFLUXDB_HTTP_AUTH_ENABLED: "true"
      INFLUXDB_HTTP_LOG_ENABLED: "false"
      INFLUXDB_DATA_QUERY_LOG_ENABLED: "false"
      INFLUXDB_MONITOR_STORE_ENABLED: "false"
      # The database and its users are made once, while the volume is empty.
      INFLUXDB_DB: wearline
      INFLUXDB_ADMIN_USER: admin
      INFLUXDB_ADMIN_PASSWORD: ${INFLUX_ADMIN_PASSWORD:?run sh make-secrets.sh first}
      INFLUXDB_USER: wearline
      INFLUXDB_USER_PASSWORD: ${INFLUX_PASSWORD:?run sh make-secrets.sh first}
      INFLUXDB_READ_USER: grafana
      INFLUXDB_READ_USER_PASSWORD: ${INFLUX_READ_PASSWORD:?run sh make-secrets.sh first}
    volumes:
      - influxdb:/var/lib/influxdb
    healthcheck:
      test: ["CMD", "curl", "--fail", "--silent", "http://127.0.0.1:8086/ping"]
      interval: 30s
      timeout: 10s
      start_period: 120s

  grafana:
    <<: *common
    image: grafana/grafana:12.4.11
    environment:
      GF_SECURITY_ADMIN_PASSWORD: ${GRAFANA_ADMIN_PASSWORD:?run sh make-secrets.sh first}
      GF_SECURITY_SECRET_KEY: ${GRAFANA_SECRET_KEY:?run sh make-secrets.sh first}
      GF_SERVER_ROOT_URL: http://${WEARLINE_HOST:?run sh make-secrets.sh first}:3000
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/wearline/fleet.json
      # A plant network has no internet, so Grafana should not look for it.
      GF_ANALYTICS_REPORTING_ENABLED: "false"
      GF_ANALYTICS_CHECK_FOR_UPDATES: "false"
      GF_ANALYTICS_CHECK_FOR_PLUGIN_UPDATES: "false"
      GF_NEWS_NEWS_FEED_ENABLED: "false"
      GF_PLUGINS_PREINSTALL_DISABLED: "true"
      GF_SECURITY_DISABLE_GRAVATAR: "true"
      INFLUX_URL: http://influxdb:8086
      INFLUX_READ_PASSWORD: ${INFLUX_READ_PASSWORD:?run sh make-secrets.sh first}
    ports:
      - "3000:3000"
    volumes:
      - ./grafana/provisioning/datasources:/etc/grafana/provisioning/datasources:ro
      - ./grafana/provisioning/dashboards:/etc/grafana/provisioning/dashboards:ro
      - ./grafana/dashboards:/etc/grafana/wearline:ro
      - grafana:/var/lib/grafana
    cap_drop: [ALL]
    depends_on: [influxdb]
    healthcheck:
      test: ["CMD", "wget", "-q", "-O", "/dev/null", "http://127.0.0.1:3000/api/health"]
      interval: 30s
      timeout: 10s
      start_period: 120s

  # Its health check is in the Dockerfile.
  wearline:
    <<: *common
    image: wearline:local
    build:
      context: ..
      dockerfile: deploy/Dockerfile
    environment:
      WEARLINE_HOST: ${WEARLINE_HOST:?run sh make-secrets.sh first}
      WEARLINE_TOKEN: ${WEARLINE_TOKEN:?run sh make-secrets.sh first}
      MQTT_PASSWORD: ${MQTT_PASSWORD:?run sh make-secrets.sh first}
      INFLUX_PASSWORD: ${INFLUX_PASSWORD:?run sh make-secrets.sh first}
      # Each further secret that wearline.toml names goes in .env, and gets a line here:
      # SLACK_URL: ${SLACK_URL:?}
    ports:
      - "8750:8750"
    volumes:
      - ./wearline.toml:/etc/wearline/wearline.toml:ro
      - wearline:/var/lib/wearline
      # On disk, not in memory: a large import is sorted here.
      - /tmp
    init: true
    read_only: true
    cap_drop: [ALL]
    # It does not wait for them to be healthy: it must take readings while InfluxDB is down.
    depends_on: [mosquitto, influxdb]

volumes:
  mosquitto:
  influxdb:
  grafana:
  wearline:
