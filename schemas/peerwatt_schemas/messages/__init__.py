"""Everything that is published over MQTT."""
