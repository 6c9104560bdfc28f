#!/bin/sh
# Installs the servers and tools that the tests start, where that is allowed. Tests skip the rest.
cd "$(dirname "$0")/.." || exit 1
PATH="$PATH:/usr/sbin"

missing=""
for pair in mosquitto:mosquitto mosquitto_sub:mosquitto-clients influxd:influxdb \
    victoria-metrics:victoria-metrics chromium:chromium openssl:openssl systemd-analyze:systemd npm:npm; do
    command -v "${pair%:*}" >/dev/null || missing="$missing ${pair#*:}"
done

if [ -n "$missing" ]; then
    if [ "$(id -u)" = 0 ] && command -v apt-get >/dev/null; then
        echo "Installing$missing"
        apt-get update -qq
        for package in $missing; do
            DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends \
                "$package" >/dev/null || echo "Could not install $package; its tests will be skipped."
        done
    else
        echo "Some tests will be skipped. To run them: sudo apt-get install$missing"
    fi
fi

if command -v npm >/dev/null && [ ! -d tests/decoders/node_modules/node-red ]; then
    npm install --prefix tests/decoders --no-package-lock --no-audit --no-fund --silent ||
        echo "Could not install Node-RED and the Sparkplug encoder; their tests will be skipped."
fi
exit 0
