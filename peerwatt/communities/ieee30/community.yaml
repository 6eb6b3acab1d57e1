# The IEEE 30-bus system as a day-ahead market, after Yu et al. (2026).
# The paper publishes no unit data. docs/explanation/validation.md says which figures are given and which were chosen.
format: 1
name: ieee30
start: 2024-11-26 00:00
timezone: Asia/Shanghai
slot_minutes: 60
slots: 24
currency: CNY
market: {design: day-ahead}
day_ahead:
  objective: cost
  reference_price: 0.3
  lost_load_penalty: 0.5
  curtailment_penalty: 0.5
  reserve: {load_share: 0.15}
  carbon: {price: 0.03, cap_kg: 2550000}
  certificates: {penalty: 0.05, retained_share: 0.15}
grid:
  file: grid.json
  policy: nodal
members:
  - name: G1
    bus: "1"
    kind: coal
    generator: 80000
    cost: {a: 0.0000032, b: 0.16}
    unit:
      min_kw: 16000
      ramp_up_kw: 16000
      ramp_down_kw: 16000
      emission_kg_per_kwh: 0.92
      allowance_kg_per_kwh: 0.8
      certificate_obligation: 0.15
      contract_kwh: [300000, 1400000]
  - name: G2
    bus: "2"
    kind: coal
    generator: 80000
    cost: {a: 0.0000028, b: 0.14}
    unit:
      min_kw: 16000
      ramp_up_kw: 16000
      ramp_down_kw: 16000
      emission_kg_per_kwh: 0.88
      allowance_kg_per_kwh: 0.8
      certificate_obligation: 0.15
      contract_kwh: [500000, 1100000]
  - name: G3
    bus: "22"
    kind: coal
    generator: 50000
    cost: {a: 0.00001, b: 0.08}
    unit:
      min_kw: 10000
      ramp_up_kw: 10000
      ramp_down_kw: 10000
      emission_kg_per_kwh: 0.98
      allowance_kg_per_kwh: 0.8
      certificate_obligation: 0.15
      contract_kwh: [480000, 1000000]
  - name: G4
    bus: "27"
    kind: gas
    generator: 55000
    cost: {a: 0.0000013344, b: 0.26}
    unit:
      min_kw: 5000
      ramp_up_kw: 25000
      ramp_down_kw: 25000
      emission_kg_per_kwh: 0.38
      allowance_kg_per_kwh: 0.39
      certificate_obligation: 0.15
  - name: G5
    bus: "23"
    kind: gas
    generator: 30000
    cost: {a: 0.000004, b: 0.24}
    unit:
      min_kw: 3000
      ramp_up_kw: 15000
      ramp_down_kw: 15000
      emission_kg_per_kwh: 0.42
      allowance_kg_per_kwh: 0.39
      certificate_obligation: 0.15
  - name: G6
    bus: "13"
    kind: gas
    generator: 40000
    cost: {a: 0.000004, b: 0.24}
    unit:
      min_kw: 4000
      ramp_up_kw: 20000
      ramp_down_kw: 20000
      emission_kg_per_kwh: 0.4
      allowance_kg_per_kwh: 0.39
      certificate_obligation: 0.15
  - name: hydro
    bus: "11"
    kind: hydro
    generator: 20000
    cost: {a: 0.000001, b: 0.05}
    unit: {min_kw: 2000, energy_budget_kwh: 200000}
  - name: nuclear
    bus: "5"
    kind: nuclear
    generator: 15000
    cost: {b: 0.08}
    unit: {min_kw: 12000, ramp_up_kw: 1000, ramp_down_kw: 1000, holds_reserve: false}
  - name: wind
    bus: "21"
    wind:
      rated_kw: 54000
      cut_in: 3.5
      rated_speed: 12
      cut_out: 24
      speed: [11.2, 11.8, 12.4, 12.9, 12.1, 11.3, 10.4, 9.5, 8.6, 7.9, 7.2, 6.8,
              6.6, 6.9, 7.4, 7.8, 8.1, 8.0, 8.4, 9.0, 9.7, 10.3, 10.8, 11.1]
  - name: solar
    bus: "19"
    pv: {file: shapes_kw.csv, column: pv, scale: 20000}
  - name: storage
    bus: "30"
    battery: {capacity_kwh: 40000, power_kw: 10000, soc: 0.5, soc_min: 0.1, soc_max: 0.9}
  - name: load-02
    bus: "2"
    load: {file: shapes_kw.csv, column: load, scale: 28210}
    power_factor: 0.863
    flexibility: 0.1
    utility: {a: 0.00000567, b: 0.5}
    quota: {required: 0.2, covered: 0.15}
  - name: load-03
    bus: "3"
    load: {file: shapes_kw.csv, column: load, scale: 3120}
    power_factor: 0.894
    flexibility: 0.1
    utility: {a: 0.00005128, b: 0.5}
    quota: {required: 0.2, covered: 0.25}
  - name: load-04
    bus: "4"
    load: {file: shapes_kw.csv, column: load, scale: 9880}
    power_factor: 0.979
    flexibility: 0.1
    utility: {a: 0.00001619, b: 0.5}
    quota: {required: 0.2, covered: 0.25}
  - name: load-07
    bus: "7"
    load: {file: shapes_kw.csv, column: load, scale: 29640}
    power_factor: 0.902
    flexibility: 0.1
    utility: {a: 0.00000540, b: 0.5}
    quota: {required: 0.2, covered: 0.15}
  - name: load-08
    bus: "8"
    load: {file: shapes_kw.csv, column: load, scale: 39000}
    power_factor: 0.707
    flexibility: 0.1
    utility: {a: 0.00000410, b: 0.5}
    quota: {required: 0.2, covered: 0.15}
  - name: load-10
    bus: "10"
    load: {file: shapes_kw.csv, column: load, scale: 7540}
    power_factor: 0.945
    flexibility: 0.1
    utility: {a: 0.00002122, b: 0.5}
    quota: {required: 0.2, covered: 0.25}
  - name: load-12
    bus: "12"
    load: {file: shapes_kw.csv, column: load, scale: 14560}
    power_factor: 0.831
    flexibility: 0.1
    utility: {a: 0.00001099, b: 0.5}
    quota: {required: 0.2, covered: 0.15}
  - name: load-14
    bus: "14"
    load: {file: shapes_kw.csv, column: load, scale: 8060}
    power_factor: 0.968
    flexibility: 0.1
    utility: {a: 0.00001985, b: 0.5}
    quota: {required: 0.2, covered: 0.25}
  - name: load-15
    bus: "15"
    load: {file: shapes_kw.csv, column: load, scale: 10660}
    power_factor: 0.957
    flexibility: 0.1
    utility: {a: 0.00001501, b: 0.5}
    quota: {required: 0.2, covered: 0.15}
  - name: load-16
    bus: "16"
    load: {file: shapes_kw.csv, column: load, scale: 4550}
    power_factor: 0.889
    flexibility: 0.1
    utility: {a: 0.00003516, b: 0.5}
    quota: {required: 0.2, covered: 0.25}
  - name: load-17
    bus: "17"
    load: {file: shapes_kw.csv, column: load, scale: 11700}
    power_factor: 0.841
    flexibility: 0.1
    utility: {a: 0.00001368, b: 0.5}
    quota: {required: 0.2, covered: 0.15}
  - name: load-18
    bus: "18"
    load: {file: shapes_kw.csv, column: load, scale: 4160}
    power_factor: 0.963
    flexibility: 0.1
    utility: {a: 0.00003846, b: 0.5}
    quota: {required: 0.2, covered: 0.25}
  - name: load-19
    bus: "19"
    load: {file: shapes_kw.csv, column: load, scale: 12350}
    power_factor: 0.942
    flexibility: 0.1
    utility: {a: 0.00001296, b: 0.5}
    quota: {required: 0.2, covered: 0.15}
  - name: load-20
    bus: "20"
    load: {file: shapes_kw.csv, column: load, scale: 2860}
    power_factor: 0.953
    flexibility: 0.1
    utility: {a: 0.00005594, b: 0.5}
    quota: {required: 0.2, covered: 0.25}
  - name: load-21
    bus: "21"
    load: {file: shapes_kw.csv, column: load, scale: 22750}
    power_factor: 0.842
    flexibility: 0.1
    utility: {a: 0.00000703, b: 0.5}
    quota: {required: 0.2, covered: 0.15}
  - name: load-23
    bus: "23"
    load: {file: shapes_kw.csv, column: load, scale: 4160}
    power_factor: 0.894
    flexibility: 0.1
    utility: {a: 0.00003846, b: 0.5}
    quota: {required: 0.2, covered: 0.25}
  - name: load-24
    bus: "24"
    load: {file: shapes_kw.csv, column: load, scale: 11310}
    power_factor: 0.792
    flexibility: 0.1
    utility: {a: 0.00001415, b: 0.5}
    quota: {required: 0.2, covered: 0.15}
  - name: load-26
    bus: "26"
    load: {file: shapes_kw.csv, column: load, scale: 4550}
    power_factor: 0.836
    flexibility: 0.1
    utility: {a: 0.00003516, b: 0.5}
    quota: {required: 0.2, covered: 0.25}
  - name: load-29
    bus: "29"
    load: {file: shapes_kw.csv, column: load, scale: 3120}
    power_factor: 0.936
    flexibility: 0.1
    utility: {a: 0.00005128, b: 0.5}
    quota: {required: 0.2, covered: 0.25}
  - name: load-30
    bus: "30"
    load: {file: shapes_kw.csv, column: load, scale: 13780}
    power_factor: 0.984
    flexibility: 0.1
    utility: {a: 0.00001161, b: 0.5}
    quota: {required: 0.2, covered: 0.15}
