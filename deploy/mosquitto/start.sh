#!/bin/sh
# Sets the two users' passwords from the environment. Users added by hand are kept.
set -eu
umask 077

passwords=/mosquitto/data/passwords
touch "$passwords"
mosquitto_passwd -b "$passwords" wearline "${MQTT_PASSWORD:?}"
mosquitto_passwd -b "$passwords" gateway "${MQTT_GATEWAY_PASSWORD:?}"
# The broker gives up root before it reads the passwords or saves its queues.
chown -R mosquitto:mosquitto /mosquitto/data

exec mosquitto -c /mosquitto/config/mosquitto.conf
