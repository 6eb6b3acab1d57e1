# A home with one meter and no broker of its own. The meter logs in to the community's broker with the
# account `home.devices` of the invitation, and publishes {"em": {"power": 1500}} below `home.root`.
format: 1
invitation: meter.invitation.json
home:
  load: {topic: meter, path: em.power, unit: W, stale_seconds: 120}   # below zero when feeding in
  publish: market
