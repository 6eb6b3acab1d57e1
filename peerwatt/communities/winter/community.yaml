# Twelve homes with PV and batteries, from Kazacos Winter, Khatri and Schmidt (2021). Prices are in cents.
# The feeder, the profiles and the batteries' power are stand-ins: see docs/explanation/validation.md and NOTICE.md.
format: 1
name: winter
start: 2016-05-20 00:00
timezone: Europe/Berlin
slot_minutes: 1
slots: 1440
currency: ct
market: {design: bilateral, algorithm: admm}
grid:
  file: grid.json
  policy: tariff
  voltage_pu: [0.9, 1.03]
  max_loading_percent: 80
  tariff: {over_voltage: 0.5, overload: 0.5, distance: 0.5, intake_step_kw: 10}
external_grid: {import_price: 35, export_price: 35, slope: 0.06}
members:
  - name: home-01
    bus: LV0
    load: {file: profiles.csv, column: load_a_kw}
    pv: {file: profiles.csv, column: pv_kw, scale: 9.9}
    battery: {capacity_kwh: 3, power_kw: 3, soc: 0.3}
    cost: {a: 0.05, b: 25}
    utility: {a: 0.05, b: 25}
  - name: home-02
    bus: LV1.1
    load: {file: profiles.csv, column: load_b_kw}
    pv: {file: profiles.csv, column: pv_kw, scale: 5.1}
    battery: {capacity_kwh: 2, power_kw: 2, soc: 0.3}
    cost: {a: 0.05, b: 25}
    utility: {a: 0.05, b: 25}
  - name: home-03
    bus: LV1.2
    load: {file: profiles.csv, column: load_a_kw}
    pv: {file: profiles.csv, column: pv_kw, scale: 5.1}
    battery: {capacity_kwh: 2, power_kw: 2, soc: 0.3}
    cost: {a: 0.04, b: 25}
    utility: {a: 0.04, b: 25}
  - name: home-04
    bus: LV1.3
    load: {file: profiles.csv, column: load_b_kw}
    pv: {file: profiles.csv, column: pv_kw, scale: 3.0}
    battery: {capacity_kwh: 1, power_kw: 1, soc: 0.3}
    cost: {a: 0.05, b: 25}
    utility: {a: 0.05, b: 25}
  - name: home-05
    bus: LV1.4
    load: {file: profiles.csv, column: load_a_kw}
    pv: {file: profiles.csv, column: pv_kw, scale: 13.8}
    battery: {capacity_kwh: 4, power_kw: 4, soc: 0.3}
    cost: {a: 0.05, b: 25}
    utility: {a: 0.05, b: 25}
  - name: home-06
    bus: LV1.5
    load: {file: profiles.csv, column: load_b_kw}
    pv: {file: profiles.csv, column: pv_kw, scale: 13.8}
    battery: {capacity_kwh: 4, power_kw: 4, soc: 0.3}
    cost: {a: 0.05, b: 25}
    utility: {a: 0.05, b: 25}
  - name: home-07
    bus: LV2.1
    load: {file: profiles.csv, column: load_a_kw}
    pv: {file: profiles.csv, column: pv_kw, scale: 2.1}
    battery: {capacity_kwh: 1, power_kw: 1, soc: 0.3}
    cost: {a: 0.05, b: 25}
    utility: {a: 0.05, b: 25}
  - name: home-08
    bus: LV2.2
    load: {file: profiles.csv, column: load_b_kw}
    pv: {file: profiles.csv, column: pv_kw, scale: 3.0}
    battery: {capacity_kwh: 1, power_kw: 1, soc: 0.3}
    cost: {a: 0.05, b: 25}
    utility: {a: 0.05, b: 25}
  - name: home-09
    bus: LV2.3
    load: {file: profiles.csv, column: load_a_kw}
    pv: {file: profiles.csv, column: pv_kw, scale: 4.8}
    battery: {capacity_kwh: 2, power_kw: 2, soc: 0.3}
    cost: {a: 0.05, b: 25}
    utility: {a: 0.05, b: 25}
  - name: home-10
    bus: LV2.4
    load: {file: profiles.csv, column: load_b_kw}
    pv: {file: profiles.csv, column: pv_kw, scale: 8.7}
    battery: {capacity_kwh: 3, power_kw: 3, soc: 0.3}
    cost: {a: 0.05, b: 25}
    utility: {a: 0.05, b: 25}
  - name: home-11
    bus: LV2.2.1
    load: {file: profiles.csv, column: load_a_kw}
    pv: {file: profiles.csv, column: pv_kw, scale: 8.1}
    battery: {capacity_kwh: 3, power_kw: 3, soc: 0.3}
    cost: {a: 0.05, b: 25}
    utility: {a: 0.05, b: 25}
  - name: home-12
    bus: LV2.2.2
    load: {file: profiles.csv, column: load_b_kw}
    pv: {file: profiles.csv, column: pv_kw, scale: 9.9}
    battery: {capacity_kwh: 3, power_kw: 3, soc: 0.3}
    cost: {a: 0.05, b: 25}
    utility: {a: 0.05, b: 25}
