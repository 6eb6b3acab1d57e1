# After Hou et al., "An Interactive Transactive Energy Mechanism Integrating Grid Operators, Aggregators and
# Prosumers": the batteries, margins, grid tariffs and limits are the paper's. The feeder and the shapes of the
# profiles are SimBench's (1-LV-rural2--2-sw; see NOTICE.md). THE PRICES, THE TAXES AND THE FEEDER'S BACKGROUND
# LOAD ARE MADE UP.
format: 1
name: hou
start: 2019-03-05 00:00
timezone: Europe/Copenhagen
slot_minutes: 60
slots: 24
currency: EUR
market: {design: transactive}
grid:
  file: grid.json
  policy: adder
  voltage_pu: [0.9, 1.1]
  max_loading_percent: 88  # 220 of the transformer's 250 kVA
external_grid:
  import_price: {file: made_up_price_eur_kwh.csv, column: day_ahead}
  export_price: {file: made_up_price_eur_kwh.csv, column: day_ahead}
transactive:
  horizon_hours: 8
  aggregators:
    - {name: aggregator-1, buy_margin: 0.10, sell_margin: 0.08}
    - {name: aggregator-2, buy_margin: 0.12, sell_margin: 0.11}
  levies:
    tso_tariff: 0.01
    dso_tariff: 0.03
    dso_peak: {price: 0.09, hours: [17, 20], months: [10, 11, 12, 1, 2, 3]}
    electricity_tax: 0.04
    vat: 0.25
  up_price: {file: made_up_price_eur_kwh.csv, column: up}
  down_price: {file: made_up_price_eur_kwh.csv, column: down}
  adder: {scope: uniform, rho: 0.8, tolerance: 0.005}
members:
  - name: home-01
    bus: LV2.101 Bus 99
    aggregator: aggregator-1
    load: {file: load_kw.csv, column: home-01}
    pv: {file: pv_kw.csv, column: home-01}
    battery: &type-1
      capacity_kwh: 13.1
      power_kw: 2.86
      soc: 0.2
      soc_min: 0.2
      soc_max: 0.9
      charge_efficiency: 0.9
      discharge_efficiency: 0.95
      wear: 0.07
  - name: home-02
    bus: LV2.101 Bus 99
    aggregator: aggregator-1
    load: {file: load_kw.csv, column: home-02}
    pv: {file: pv_kw.csv, column: home-02}
    battery: &type-2
      capacity_kwh: 25.4
      power_kw: 5.57
      soc: 0.2
      soc_min: 0.2
      soc_max: 0.85
      charge_efficiency: 0.9
      discharge_efficiency: 0.95
      wear: 0.07
  - name: home-03
    bus: LV2.101 Bus 79
    aggregator: aggregator-2
    load: {file: load_kw.csv, column: home-03}
    pv: {file: pv_kw.csv, column: home-03}
    battery: &type-3
      capacity_kwh: 21.8
      power_kw: 4.77
      soc: 0.2
      soc_min: 0.2
      soc_max: 0.85
      charge_efficiency: 0.9
      discharge_efficiency: 0.95
      wear: 0.07
  - name: home-04
    bus: LV2.101 Bus 79
    aggregator: aggregator-2
    load: {file: load_kw.csv, column: home-04}
    pv: {file: pv_kw.csv, column: home-04}
    battery: &type-4
      capacity_kwh: 12.3
      power_kw: 2.7
      soc: 0.2
      soc_min: 0.2
      soc_max: 0.9
      charge_efficiency: 0.9
      discharge_efficiency: 0.95
      wear: 0.07
  - name: home-05
    bus: LV2.101 Bus 90
    aggregator: aggregator-1
    load: {file: load_kw.csv, column: home-05}
    pv: {file: pv_kw.csv, column: home-05}
    battery: &type-5
      capacity_kwh: 12.8
      power_kw: 2.81
      soc: 0.2
      soc_min: 0.2
      soc_max: 0.85
      charge_efficiency: 0.9
      discharge_efficiency: 0.95
      wear: 0.07
  - name: home-06
    bus: LV2.101 Bus 90
    aggregator: aggregator-1
    load: {file: load_kw.csv, column: home-06}
    pv: {file: pv_kw.csv, column: home-06}
    battery: *type-1
  - name: home-07
    bus: LV2.101 Bus 59
    aggregator: aggregator-2
    load: {file: load_kw.csv, column: home-07}
    pv: {file: pv_kw.csv, column: home-07}
    battery: *type-2
  - name: home-08
    bus: LV2.101 Bus 59
    aggregator: aggregator-2
    load: {file: load_kw.csv, column: home-08}
    pv: {file: pv_kw.csv, column: home-08}
    battery: *type-3
  - name: home-09
    bus: LV2.101 Bus 35
    aggregator: aggregator-1
    load: {file: load_kw.csv, column: home-09}
    pv: {file: pv_kw.csv, column: home-09}
    battery: *type-4
  - name: home-10
    bus: LV2.101 Bus 35
    aggregator: aggregator-1
    load: {file: load_kw.csv, column: home-10}
    pv: {file: pv_kw.csv, column: home-10}
    battery: *type-5
  - name: home-11
    bus: LV2.101 Bus 10
    aggregator: aggregator-2
    load: {file: load_kw.csv, column: home-11}
    pv: {file: pv_kw.csv, column: home-11}
    battery: *type-1
  - name: home-12
    bus: LV2.101 Bus 10
    aggregator: aggregator-2
    load: {file: load_kw.csv, column: home-12}
    pv: {file: pv_kw.csv, column: home-12}
    battery: *type-2
  - name: home-13
    bus: LV2.101 Bus 71
    aggregator: aggregator-1
    load: {file: load_kw.csv, column: home-13}
    pv: {file: pv_kw.csv, column: home-13}
    battery: *type-3
  - name: home-14
    bus: LV2.101 Bus 71
    aggregator: aggregator-1
    load: {file: load_kw.csv, column: home-14}
    pv: {file: pv_kw.csv, column: home-14}
    battery: *type-4
  - name: home-15
    bus: LV2.101 Bus 43
    aggregator: aggregator-2
    load: {file: load_kw.csv, column: home-15}
    pv: {file: pv_kw.csv, column: home-15}
    battery: *type-5
  - name: home-16
    bus: LV2.101 Bus 43
    aggregator: aggregator-2
    load: {file: load_kw.csv, column: home-16}
    pv: {file: pv_kw.csv, column: home-16}
    battery: *type-1
  - name: home-17
    bus: LV2.101 Bus 86
    aggregator: aggregator-1
    load: {file: load_kw.csv, column: home-17}
    pv: {file: pv_kw.csv, column: home-17}
    battery: *type-2
  - name: home-18
    bus: LV2.101 Bus 86
    aggregator: aggregator-1
    load: {file: load_kw.csv, column: home-18}
    pv: {file: pv_kw.csv, column: home-18}
    battery: *type-3
