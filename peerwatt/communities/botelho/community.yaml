# Nineteen peers on the IEEE 14-bus system at 13 kV, from Botelho et al. (2021). See docs/explanation/validation.md.
# The paper's a·P² + b·P in MW and USD/MWh is written here as a/2·P² + b·P in kW and USD/kWh.
# It gives no date. Each line is 1 km long, so that its impedance is the system's.
format: 1
name: botelho
start: 2021-06-01 00:00
timezone: UTC
slot_minutes: 60
slots: 24
currency: USD
market: {design: bilateral, algorithm: admm}
grid:
  file: grid.json
  policy: nodal
  voltage_pu: [0.95, 1.05]
  max_loading_percent: 100
  tracing: {step_percent: 5}
external_grid: {import_price: 0.15, export_price: 0.01}
# A power factor of 0.980581 is Q = 0.2·P.
members:
  - name: C1
    bus: 2
    load: {file: available_kw.csv, column: C1}
    flexibility: 0.1
    utility: {a: 0.00000236, b: 0.0509}
    power_factor: 0.980581
  - name: C2
    bus: 3
    load: {file: available_kw.csv, column: C2}
    flexibility: 0.1
    utility: {a: 0.00000048, b: 0.0378}
    power_factor: 0.980581
  - name: C3
    bus: 4
    load: {file: available_kw.csv, column: C3}
    flexibility: 0.1
    utility: {a: 0.00000114, b: 0.0436}
    power_factor: 0.980581
  - name: C4
    bus: 5
    load: {file: available_kw.csv, column: C4}
    flexibility: 0.1
    utility: {a: 0.00000248, b: 0.0503}
    power_factor: 0.980581
  - name: C5
    bus: 6
    load: {file: available_kw.csv, column: C5}
    flexibility: 0.1
    utility: {a: 0.00000324, b: 0.0304}
    power_factor: 0.980581
  - name: C6
    bus: 9
    load: {file: available_kw.csv, column: C6}
    flexibility: 0.1
    utility: {a: 0.00000062, b: 0.0275}
    power_factor: 0.980581
  - name: C7
    bus: 10
    load: {file: available_kw.csv, column: C7}
    flexibility: 0.1
    utility: {a: 0.00000872, b: 0.0467}
    power_factor: 0.980581
  - name: C8
    bus: 11
    load: {file: available_kw.csv, column: C8}
    flexibility: 0.1
    utility: {a: 0.00000326, b: 0.0332}
    power_factor: 0.980581
  - name: C9
    bus: 12
    load: {file: available_kw.csv, column: C9}
    flexibility: 0.1
    utility: {a: 0.0000103, b: 0.055}
    power_factor: 0.980581
  - name: C10
    bus: 13
    load: {file: available_kw.csv, column: C10}
    flexibility: 0.1
    utility: {a: 0.00000392, b: 0.0621}
    power_factor: 0.980581
  - name: C11
    bus: 14
    load: {file: available_kw.csv, column: C11}
    flexibility: 0.1
    utility: {a: 0.00000308, b: 0.0429}
    power_factor: 0.980581
  - name: G12
    bus: 2
    kind: wind
    generator: {file: available_kw.csv, column: G12}
    power_factor: 0.980581
  - name: G13
    bus: 3
    kind: wind
    generator: {file: available_kw.csv, column: G13}
    power_factor: 0.980581
  - name: G14
    bus: 8
    kind: wind
    generator: {file: available_kw.csv, column: G14}
    power_factor: 0.980581
  - name: G15
    bus: 2
    kind: pv
    generator: {file: available_kw.csv, column: G15}
    power_factor: 0.980581
  - name: G16
    bus: 6
    kind: pv
    generator: {file: available_kw.csv, column: G16}
    power_factor: 0.980581
  - name: G17
    bus: 2
    kind: gas
    generator: 20000
    cost: {a: 0.00000502, b: 0.0277}
    power_factor: 0.980581
  - name: G18
    bus: 3
    kind: coal
    generator: 50000
    cost: {a: 0.0000003, b: 0.0355}
    power_factor: 0.980581
  - name: G19
    bus: 8
    kind: gas
    generator: 10000
    cost: {a: 0.00000728, b: 0.0304}
    power_factor: 0.980581
