"""Runs roles over MQTT or in memory, and starts brokers. Internal."""
