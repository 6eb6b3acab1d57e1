# A made-up feeder with a biogas engine. community.yaml lists it.
format: 1
name: orchard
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
  - name: biogas
    bus: East
    generator: 100
    cost: {a: 0.0006, b: 0.03}
  - name: barn
    bus: South
    pv: {file: profiles_kw.csv, column: barn}
    cost: {a: 0.0001, b: 0.02}
