# A package for Home Assistant, which publishes the readings for ../home-assistant.yaml. Put in your own sensors.
# It repeats them, so that a constant sensor arrives too, and so that the agent notices when they stop.
automation:
  - id: peerwatt_readings
    alias: Send readings to Peerwatt
    variables:
      root: ""   # on the community's broker: home.root of the invitation
    triggers:
      - {trigger: time_pattern, seconds: /10}
    actions:
      - action: mqtt.publish
        data:
          topic: "{{ root }}home/readings"
          payload: >-
            {{ {"load": states("sensor.house_power"),
                "pv": states("sensor.pv_power"),
                "soc": states("sensor.battery_level")} | to_json }}
