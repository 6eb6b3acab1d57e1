# The village in a cold week, with a heat pump in every house, eight cars and a dynamic price. Left to
# themselves they all draw in the same cheap hours, and overload the transformer: try `--policy none`.
# The feeder, the loads and the PV are SimBench's; the rest is made up. See NOTICE.md.
format: 1
name: village-winter
start: 2016-01-18 12:00   # each window then holds a whole night
timezone: Europe/Berlin
slot_minutes: 60
slots: 168
currency: EUR
market: {design: bilateral, algorithm: admm}
grid:
  file: ../village/grid.json
  policy: nodal
  rent: returned
  voltage_pu: [0.95, 1.05]
  max_loading_percent: 100
external_grid:
  import_price: {file: prices.csv, add: 0.17}   # with fees and taxes
  export_price: {file: prices.csv, scale: 0.6}
members:
  - name: house-01
    bus: LV1.101 Bus 1
    load: {file: load_kw.csv, column: house-01}
    pv: {file: pv_kw.csv, column: house-01}
    heat_pump:
      power_kw: 11
      outdoor_c: {file: weather.csv}
      building: {heat_load_kw: 20}
      tank_litres: 1500
      tank_c: [35, 50]
    cars:
      - {arrive: "17:30", depart: "07:00", charger_kw: 11, energy_kwh: 22}
  - name: house-02
    bus: LV1.101 Bus 2
    load: {file: load_kw.csv, column: house-02}
    pv: {file: pv_kw.csv, column: house-02}
    heat_pump:
      power_kw: 6
      outdoor_c: {file: weather.csv}
      building: {heat_load_kw: 10}
      tank_litres: 800
      tank_c: [35, 50]
  - name: house-03
    bus: LV1.101 Bus 3
    load: {file: load_kw.csv, column: house-03}
    pv: {file: pv_kw.csv, column: house-03}
    heat_pump:
      power_kw: 8
      outdoor_c: {file: weather.csv}
      building: {heat_load_kw: 14, warmer_by_k: 1.5}
      flow_c: 35
    cars:
      - {arrive: "18:00", depart: "07:30", charger_kw: 11, energy_kwh: 18}
  - name: house-05
    bus: LV1.101 Bus 5
    load: {file: load_kw.csv, column: house-05}
    pv: {file: pv_kw.csv, column: house-05}
    heat_pump:
      power_kw: 11
      outdoor_c: {file: weather.csv}
      building: {heat_load_kw: 20}
      tank_litres: 2000
      tank_c: [35, 50]
    cars:
      - {arrive: "16:45", depart: "06:30", charger_kw: 11, energy_kwh: 24,
         discharge_kw: 11, capacity_kwh: 77, soc: 0.45, soc_min: 0.2, wear: 0.04}
  - name: house-06
    bus: LV1.101 Bus 6
    load: {file: load_kw.csv, column: house-06}
    heat_pump:
      power_kw: 5
      outdoor_c: {file: weather.csv}
      building: {heat_load_kw: 9, warmer_by_k: 1}
      tank_litres: 500
      tank_c: [35, 50]
    cars:
      - {arrive: "17:30", depart: "07:00", charger_kw: 11, energy_kwh: 15}
  - name: house-07
    bus: LV1.101 Bus 7
    load: {file: load_kw.csv, column: house-07}
    pv: {file: pv_kw.csv, column: house-07}
    heat_pump:
      power_kw: 5
      outdoor_c: {file: weather.csv}
      building: {heat_load_kw: 9}
      tank_litres: 800
      tank_c: [35, 50]
  - name: house-08
    bus: LV1.101 Bus 8
    load: {file: load_kw.csv, column: house-08}
    pv: {file: pv_kw.csv, column: house-08}
    heat_pump:
      power_kw: 4
      outdoor_c: {file: weather.csv}
      building: {heat_load_kw: 8, warmer_by_k: 2}
      flow_c: 35
    cars:
      - {arrive: "18:30", depart: "07:45", charger_kw: 11, energy_kwh: 20}
  - name: house-09
    bus: LV1.101 Bus 9
    load: {file: load_kw.csv, column: house-09}
    heat_pump:
      power_kw: 6
      outdoor_c: {file: weather.csv}
      building: {heat_load_kw: 11}
      tank_litres: 1000
      tank_c: [35, 50]
  - name: house-10
    bus: LV1.101 Bus 10
    load: {file: load_kw.csv, column: house-10}
    heat_pump:
      power_kw: 7
      outdoor_c: {file: weather.csv}
      building: {heat_load_kw: 13, warmer_by_k: 1}
      tank_litres: 1000
      tank_c: [35, 50]
    cars:
      - {arrive: "19:00", depart: "06:00", charger_kw: 11, energy_kwh: 26}
  - name: house-11
    bus: LV1.101 Bus 11
    load: {file: load_kw.csv, column: house-11}
    pv: {file: pv_kw.csv, column: house-11}
    heat_pump:
      power_kw: 4
      outdoor_c: {file: weather.csv}
      building: {heat_load_kw: 7}
      tank_litres: 500
      tank_c: [35, 50]
    cars:
      - {arrive: "17:00", depart: "07:00", charger_kw: 11, energy_kwh: 15,
         discharge_kw: 11, capacity_kwh: 60, soc: 0.5, soc_min: 0.2, wear: 0.04}
  - name: house-12
    bus: LV1.101 Bus 12
    load: {file: load_kw.csv, column: house-12}
    heat_pump:
      power_kw: 10
      outdoor_c: {file: weather.csv}
      building: {heat_load_kw: 18}
      tank_litres: 1500
      tank_c: [35, 50]
  - name: house-13
    bus: LV1.101 Bus 13
    load: {file: load_kw.csv, column: house-13}
    pv: {file: pv_kw.csv, column: house-13}
    heat_pump:
      power_kw: 3
      outdoor_c: {file: weather.csv}
      building: {heat_load_kw: 6, warmer_by_k: 2}
      flow_c: 35
  - name: house-14
    bus: LV1.101 Bus 14
    load: {file: load_kw.csv, column: house-14}
    heat_pump:
      power_kw: 6
      outdoor_c: {file: weather.csv}
      building: {heat_load_kw: 11}
      tank_litres: 800
      tank_c: [35, 50]
    cars:
      - {arrive: "17:15", depart: "08:00", charger_kw: 11, energy_kwh: 16}
