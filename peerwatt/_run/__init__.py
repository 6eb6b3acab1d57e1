"""Running a community: as processes over MQTT, or as a simulation in memory."""
