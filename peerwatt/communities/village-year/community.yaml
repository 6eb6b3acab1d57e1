# The feeder of `village` through all of 2016: SimBench 1-LV-rural1--2-sw. See NOTICE.md.
format: 1
name: village-year
start: 2016-01-01 00:00
timezone: Europe/Berlin
slot_minutes: 15
slots: 35136
currency: EUR
market: {design: bilateral, algorithm: admm, opening: proportional}
grid:
  file: ../village/grid.json
  policy: nodal
  steering: fitted
  rent: returned
  voltage_pu: [0.95, 1.05]
  max_loading_percent: 100
external_grid: {import_price: 0.32, export_price: 0.08}
members:
  - name: house-01
    bus: LV1.101 Bus 1
    load: {file: load_kw.csv.gz, column: house-01}
    pv: {file: pv_kw.csv.gz, column: house-01}
  - name: house-02
    bus: LV1.101 Bus 2
    load: {file: load_kw.csv.gz, column: house-02}
    pv: {file: pv_kw.csv.gz, column: house-02}
  - name: house-03
    bus: LV1.101 Bus 3
    load: {file: load_kw.csv.gz, column: house-03}
    pv: {file: pv_kw.csv.gz, column: house-03}
  - name: house-05
    bus: LV1.101 Bus 5
    load: {file: load_kw.csv.gz, column: house-05}
    pv: {file: pv_kw.csv.gz, column: house-05}
  - name: house-06
    bus: LV1.101 Bus 6
    load: {file: load_kw.csv.gz, column: house-06}
  - name: house-07
    bus: LV1.101 Bus 7
    load: {file: load_kw.csv.gz, column: house-07}
    pv: {file: pv_kw.csv.gz, column: house-07}
  - name: house-08
    bus: LV1.101 Bus 8
    load: {file: load_kw.csv.gz, column: house-08}
    pv: {file: pv_kw.csv.gz, column: house-08}
  - name: house-09
    bus: LV1.101 Bus 9
    load: {file: load_kw.csv.gz, column: house-09}
  - name: house-10
    bus: LV1.101 Bus 10
    load: {file: load_kw.csv.gz, column: house-10}
  - name: house-11
    bus: LV1.101 Bus 11
    load: {file: load_kw.csv.gz, column: house-11}
    pv: {file: pv_kw.csv.gz, column: house-11}
  - name: house-12
    bus: LV1.101 Bus 12
    load: {file: load_kw.csv.gz, column: house-12}
  - name: house-13
    bus: LV1.101 Bus 13
    load: {file: load_kw.csv.gz, column: house-13}
    pv: {file: pv_kw.csv.gz, column: house-13}
  - name: house-14
    bus: LV1.101 Bus 14
    load: {file: load_kw.csv.gz, column: house-14}
