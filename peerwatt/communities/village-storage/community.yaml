# The village with three batteries that plan by prices, and four electric cars. The devices are made up;
# the feeder and the profiles are SimBench's. See NOTICE.md.
format: 1
name: village-storage
start: 2016-05-20 00:00
timezone: Europe/Berlin
slot_minutes: 15
slots: 96
currency: EUR
market: {design: bilateral, algorithm: admm, opening: proportional}
grid:
  file: ../village/grid.json
  policy: nodal
  rent: returned
  voltage_pu: [0.95, 1.05]
  max_loading_percent: 100
external_grid: {import_price: 0.32, export_price: 0.08}
members:
  - name: house-01
    bus: LV1.101 Bus 1
    load: {file: ../village/load_kw.csv, column: house-01}
    pv: {file: ../village/pv_kw.csv, column: house-01}
    battery: {capacity_kwh: 80, power_kw: 25, soc: 0.3, soc_min: 0.1, wear: 0.05, control: market}
  - name: house-02
    bus: LV1.101 Bus 2
    load: {file: ../village/load_kw.csv, column: house-02}
    pv: {file: ../village/pv_kw.csv, column: house-02}
  - name: house-03
    bus: LV1.101 Bus 3
    load: {file: ../village/load_kw.csv, column: house-03}
    pv: {file: ../village/pv_kw.csv, column: house-03}
  - name: house-05
    bus: LV1.101 Bus 5
    load: {file: ../village/load_kw.csv, column: house-05}
    pv: {file: ../village/pv_kw.csv, column: house-05}
    battery: {capacity_kwh: 60, power_kw: 20, soc: 0.3, soc_min: 0.1, wear: 0.06, control: market}
  - name: house-06
    bus: LV1.101 Bus 6
    load: {file: ../village/load_kw.csv, column: house-06}
    cars:
      - {arrive: "17:30", depart: "07:00", charger_kw: 11, energy_kwh: 15}
  - name: house-07
    bus: LV1.101 Bus 7
    load: {file: ../village/load_kw.csv, column: house-07}
    pv: {file: ../village/pv_kw.csv, column: house-07}
  - name: house-08
    bus: LV1.101 Bus 8
    load: {file: ../village/load_kw.csv, column: house-08}
    pv: {file: ../village/pv_kw.csv, column: house-08}
  - name: house-09
    bus: LV1.101 Bus 9
    load: {file: ../village/load_kw.csv, column: house-09}
  - name: house-10
    bus: LV1.101 Bus 10
    load: {file: ../village/load_kw.csv, column: house-10}
    cars:
      - {arrive: "08:00", depart: "16:30", charger_kw: 11, energy_kwh: 24}
  - name: house-11
    bus: LV1.101 Bus 11
    load: {file: ../village/load_kw.csv, column: house-11}
    pv: {file: ../village/pv_kw.csv, column: house-11}
    battery: {capacity_kwh: 30, power_kw: 10, soc: 0.3, soc_min: 0.1, wear: 0.07, control: market}
    cars:
      - {arrive: "18:00", depart: "06:30", charger_kw: 11, energy_kwh: 12}
  - name: house-12
    bus: LV1.101 Bus 12
    load: {file: ../village/load_kw.csv, column: house-12}
    cars:
      - {arrive: "12:10", depart: "20:00", charger_kw: 3.7, energy_kwh: 9}
  - name: house-13
    bus: LV1.101 Bus 13
    load: {file: ../village/load_kw.csv, column: house-13}
    pv: {file: ../village/pv_kw.csv, column: house-13}
  - name: house-14
    bus: LV1.101 Bus 14
    load: {file: ../village/load_kw.csv, column: house-14}
