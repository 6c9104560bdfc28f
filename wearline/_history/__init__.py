"""History from files or InfluxDB: replayed through the engine, or imported into the store."""
