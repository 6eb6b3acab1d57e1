# A made-up industrial park on bus 7 of ieee30, large and flexible enough to move that market's price.
# `peerwatt compare industrial-park` clears the two together, and in isolation. See docs/explanation/designs/upstream.md.
format: 1
name: industrial-park
start: 2024-11-26 00:00
timezone: Asia/Shanghai
slot_minutes: 60
slots: 24
currency: CNY
upstream: {community: ieee30, bus: "7", import_charge: 0.005, export_charge: 0.005}
# The day's mean price at that bus without the park, 0.333, with the same charges.
external_grid: {import_price: 0.338, export_price: 0.328}
members:
  - name: smelter
    load: 30000
    flexibility: 0.8
    utility: {a: 0.000003, b: 0.4}
  - name: works
    load: [4000, 4000, 4000, 4000, 4000, 5000, 7000, 9000, 10000, 10000, 10000, 10000,
           9000, 10000, 10000, 10000, 10000, 9000, 7000, 6000, 5000, 4000, 4000, 4000]
  - name: engines
    generator: 20000
    cost: {a: 0.000004, b: 0.29}
  - name: roofs
    pv: [0, 0, 0, 0, 0, 0, 0, 600, 1800, 3000, 3900, 4400, 4500, 4100, 3300, 2100, 800, 0, 0, 0, 0, 0, 0, 0]
