"""Carrying messages: over MQTT, or on a seeded network in memory."""
