# Add this to evcc's own evcc.yaml, so that it publishes its readings and plans by the market's prices:
#
#   mqtt: {broker: localhost:1883, topic: evcc}
#   tariffs:
#     grid:
#       type: custom
#       interval: 5m
#       forecast: {source: mqtt, topic: peerwatt/rates}
#     feedin:
#       type: custom
#       interval: 5m
#       forecast: {source: mqtt, topic: peerwatt/sell_rates}
format: 1
invitation: home.invitation.json
home:
  broker: {host: localhost}
  load: {topic: evcc/site/homePower, unit: W}
  other_loads:   # homePower leaves out the chargers, so list each
    - {topic: evcc/loadpoints/1/chargePower, unit: W, stale_seconds: null}
  pv: {topic: evcc/site/pvPower, unit: W, stale_seconds: null}
  soc: {topic: evcc/site/battery/soc, unit: "%", stale_seconds: null}
  battery: {capacity_kwh: 10, power_kw: 3}
  look_ahead: true
