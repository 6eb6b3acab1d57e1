# Home Assistant publishes these readings with the package home-assistant/peerwatt.yaml.
# The set points, the prices and the bill then appear by themselves, as the sensors of a device called Peerwatt.
format: 1
invitation: home.invitation.json
home:
  broker: {host: homeassistant.local, username: peerwatt, password: CHANGE-ME}
  load: {topic: home/readings, path: load, unit: W, stale_seconds: 60}
  pv: {topic: home/readings, path: pv, unit: W, stale_seconds: 60}
  soc: {topic: home/readings, path: soc, unit: "%", stale_seconds: 60}
  battery: {capacity_kwh: 10, power_kw: 3}
  discovery: homeassistant
