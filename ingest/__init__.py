"""Events, decoders, file readers, the MQTT client, the journal and the InfluxDB writer."""

__all__: list[str] = []
