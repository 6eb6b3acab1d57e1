# For a program in any language. It publishes its bounds and cost, and reads peerwatt/setpoint_kw:
#
#   mosquitto_pub -t heater/offer -m '{"min_kw": -6, "max_kw": 0, "a": 0.04, "b": 0.38}'
#   mosquitto_sub -t peerwatt/setpoint_kw
format: 1
invitation: heater.invitation.json
offers:
  broker: {host: localhost}
  topic: heater/offer
