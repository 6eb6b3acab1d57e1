# A made-up feeder with a workshop. community.yaml lists it.
format: 1
name: mill-lane
start: 2024-06-03 00:00
timezone: Europe/Berlin
slot_minutes: 60
slots: 24
grid: {file: feeder.json, policy: nodal, rent: returned}
external_grid: {import_price: 0.29, export_price: 0.08}
members:
  - name: homes
    bus: North
    load: {file: profiles_kw.csv, column: homes}
    pv: {file: profiles_kw.csv, column: small_roofs}
  - name: workshop
    bus: East
    load: {file: profiles_kw.csv, column: workshop}
    flexibility: 0.4
    utility: {a: 0.006, b: 0.36}
  - name: barn
    bus: South
    pv: {file: profiles_kw.csv, column: barn}
    cost: {a: 0.0002, b: 0.01}
