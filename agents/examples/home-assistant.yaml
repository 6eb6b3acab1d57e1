# Add this to Home Assistant's configuration.yaml, with your own sensors:
#
#   mqtt_statestream:
#     base_topic: statestream
#     include:
#       entities: [sensor.house_power, sensor.pv_power, sensor.battery_level]
#
# The set points and the price then appear by themselves, as the sensors of a device called Peerwatt.
format: 1
invitation: home.invitation.json
home:
  broker: {host: homeassistant.local, username: peerwatt, password: CHANGE-ME}
  load: {topic: statestream/sensor/house_power/state, unit: W}
  # Home Assistant publishes changes only, and says `unavailable` when it loses a sensor.
  pv: {topic: statestream/sensor/pv_power/state, unit: W, stale_seconds: null}
  soc: {topic: statestream/sensor/battery_level/state, unit: "%", stale_seconds: null}
  battery: {capacity_kwh: 10, power_kw: 3}
  discovery: homeassistant
