# A made-up feeder whose PV is too much for its own transformer. community.yaml lists it.
format: 1
name: hilltop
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
  - name: barn
    bus: East
    pv: {file: profiles_kw.csv, column: barn}
    cost: {a: 0.0001, b: 0.005}
  - name: field
    bus: South
    pv: {file: profiles_kw.csv, column: field}
    cost: {a: 0.0001, b: 0.0}
