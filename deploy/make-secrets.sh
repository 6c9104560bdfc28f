#!/bin/sh
# Writes .env beside compose.yaml, with random secrets.
# Usage: sh make-secrets.sh [HOST], the name or address by which people reach this machine.
set -eu
cd "$(dirname "$0")"

host="${1:-$(uname -n)}"
case "$host" in
    -* | *[!A-Za-z0-9._-]*)
        echo "HOST must be a name or an IPv4 address, with no http:// and no port." >&2
        exit 2
        ;;
esac
if [ -e .env ]; then
    echo "$PWD/.env exists already, and was left as it is: the servers know its secrets." >&2
    exit 2
fi

lines="WEARLINE_HOST=$host"
for name in WEARLINE_TOKEN GRAFANA_ADMIN_PASSWORD GRAFANA_SECRET_KEY MQTT_GATEWAY_PASSWORD \
    MQTT_PASSWORD INFLUX_ADMIN_PASSWORD INFLUX_PASSWORD INFLUX_READ_PASSWORD; do
    secret="$(od -An -N16 -tx1 /dev/urandom | tr -d ' \n')"
    lines="$lines
$name=${secret:?no random bytes could be read}"
done
umask 077
echo "$lines" >.env

cat <<END
Wrote $PWD/.env, which holds the secrets named below. Next: docker compose up -d
  Status page  http://$host:8750  WEARLINE_TOKEN
  Grafana      http://$host:3000  user admin, GRAFANA_ADMIN_PASSWORD
  MQTT         mqtt://$host:1883  user gateway, MQTT_GATEWAY_PASSWORD
END
