# Add this to evcc.yaml, so that evcc publishes its readings and takes the market's price:
#
#   mqtt: {broker: localhost:1883, topic: evcc}
#   tariffs:
#     grid:
#       type: custom
#       forecast: {source: mqtt, topic: peerwatt/rates}
format: 1
invitation: home.invitation.json
home:
  broker: {host: localhost}
  load: {topic: evcc/site/homePower, unit: W}
  pv: {topic: evcc/site/pvPower, unit: W, stale_seconds: null}
  soc: {topic: evcc/site/battery/soc, unit: "%", stale_seconds: null}
  battery: {capacity_kwh: 10, power_kw: 3}
