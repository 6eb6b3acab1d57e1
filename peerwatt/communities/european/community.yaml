# The IEEE European Low Voltage Test Feeder on a sunny day. Each of its 55 homes is on one phase, and 33 of them
# have 4.6 kW of PV. See NOTICE.md.
format: 1
name: european
start: 2016-05-20 00:00
timezone: Europe/London
slot_minutes: 15
slots: 96
currency: EUR
market: {graph: {nearest: 2}}
grid:
  file: grid.json
  phases: 3
  rent: returned
  voltage_pu: [0.9, 1.08]
  max_unbalance_percent: 2
external_grid: {import_price: 0.32, export_price: 0.08}
members:
  - name: home-01
    bus: 34
    phase: a
    load: {file: load_kw.csv, column: home-01}
    pv: {file: pv_kw.csv, column: roof}
  - name: home-02
    bus: 47
    phase: b
    load: {file: load_kw.csv, column: home-02}
    pv: {file: pv_kw.csv, column: roof}
  - name: home-03
    bus: 70
    phase: a
    load: {file: load_kw.csv, column: home-03}
    pv: {file: pv_kw.csv, column: roof}
  - name: home-04
    bus: 73
    phase: a
    load: {file: load_kw.csv, column: home-04}
  - name: home-05
    bus: 74
    phase: a
    load: {file: load_kw.csv, column: home-05}
  - name: home-06
    bus: 83
    phase: b
    load: {file: load_kw.csv, column: home-06}
    pv: {file: pv_kw.csv, column: roof}
  - name: home-07
    bus: 178
    phase: b
    load: {file: load_kw.csv, column: home-07}
    pv: {file: pv_kw.csv, column: roof}
  - name: home-08
    bus: 208
    phase: c
    load: {file: load_kw.csv, column: home-08}
    pv: {file: pv_kw.csv, column: roof}
  - name: home-09
    bus: 225
    phase: a
    load: {file: load_kw.csv, column: home-09}
  - name: home-10
    bus: 248
    phase: b
    load: {file: load_kw.csv, column: home-10}
  - name: home-11
    bus: 249
    phase: b
    load: {file: load_kw.csv, column: home-11}
    pv: {file: pv_kw.csv, column: roof}
  - name: home-12
    bus: 264
    phase: c
    load: {file: load_kw.csv, column: home-12}
    pv: {file: pv_kw.csv, column: roof}
  - name: home-13
    bus: 276
    phase: b
    load: {file: load_kw.csv, column: home-13}
    pv: {file: pv_kw.csv, column: roof}
  - name: home-14
    bus: 289
    phase: a
    load: {file: load_kw.csv, column: home-14}
  - name: home-15
    bus: 314
    phase: b
    load: {file: load_kw.csv, column: home-15}
  - name: home-16
    bus: 320
    phase: c
    load: {file: load_kw.csv, column: home-16}
    pv: {file: pv_kw.csv, column: roof}
  - name: home-17
    bus: 327
    phase: c
    load: {file: load_kw.csv, column: home-17}
    pv: {file: pv_kw.csv, column: roof}
  - name: home-18
    bus: 337
    phase: c
    load: {file: load_kw.csv, column: home-18}
    pv: {file: pv_kw.csv, column: roof}
  - name: home-19
    bus: 342
    phase: c
    load: {file: load_kw.csv, column: home-19}
  - name: home-20
    bus: 349
    phase: a
    load: {file: load_kw.csv, column: home-20}
  - name: home-21
    bus: 387
    phase: a
    load: {file: load_kw.csv, column: home-21}
    pv: {file: pv_kw.csv, column: roof}
  - name: home-22
    bus: 388
    phase: a
    load: {file: load_kw.csv, column: home-22}
    pv: {file: pv_kw.csv, column: roof}
  - name: home-23
    bus: 406
    phase: b
    load: {file: load_kw.csv, column: home-23}
    pv: {file: pv_kw.csv, column: roof}
  - name: home-24
    bus: 458
    phase: c
    load: {file: load_kw.csv, column: home-24}
  - name: home-25
    bus: 502
    phase: a
    load: {file: load_kw.csv, column: home-25}
  - name: home-26
    bus: 522
    phase: b
    load: {file: load_kw.csv, column: home-26}
    pv: {file: pv_kw.csv, column: roof}
  - name: home-27
    bus: 539
    phase: c
    load: {file: load_kw.csv, column: home-27}
    pv: {file: pv_kw.csv, column: roof}
  - name: home-28
    bus: 556
    phase: c
    load: {file: load_kw.csv, column: home-28}
    pv: {file: pv_kw.csv, column: roof}
  - name: home-29
    bus: 562
    phase: a
    load: {file: load_kw.csv, column: home-29}
  - name: home-30
    bus: 563
    phase: a
    load: {file: load_kw.csv, column: home-30}
  - name: home-31
    bus: 611
    phase: a
    load: {file: load_kw.csv, column: home-31}
    pv: {file: pv_kw.csv, column: roof}
  - name: home-32
    bus: 614
    phase: c
    load: {file: load_kw.csv, column: home-32}
    pv: {file: pv_kw.csv, column: roof}
  - name: home-33
    bus: 619
    phase: c
    load: {file: load_kw.csv, column: home-33}
    pv: {file: pv_kw.csv, column: roof}
  - name: home-34
    bus: 629
    phase: a
    load: {file: load_kw.csv, column: home-34}
  - name: home-35
    bus: 639
    phase: b
    load: {file: load_kw.csv, column: home-35}
  - name: home-36
    bus: 676
    phase: b
    load: {file: load_kw.csv, column: home-36}
    pv: {file: pv_kw.csv, column: roof}
  - name: home-37
    bus: 682
    phase: b
    load: {file: load_kw.csv, column: home-37}
    pv: {file: pv_kw.csv, column: roof}
  - name: home-38
    bus: 688
    phase: b
    load: {file: load_kw.csv, column: home-38}
    pv: {file: pv_kw.csv, column: roof}
  - name: home-39
    bus: 701
    phase: c
    load: {file: load_kw.csv, column: home-39}
  - name: home-40
    bus: 702
    phase: b
    load: {file: load_kw.csv, column: home-40}
  - name: home-41
    bus: 755
    phase: b
    load: {file: load_kw.csv, column: home-41}
    pv: {file: pv_kw.csv, column: roof}
  - name: home-42
    bus: 778
    phase: c
    load: {file: load_kw.csv, column: home-42}
    pv: {file: pv_kw.csv, column: roof}
  - name: home-43
    bus: 780
    phase: c
    load: {file: load_kw.csv, column: home-43}
    pv: {file: pv_kw.csv, column: roof}
  - name: home-44
    bus: 785
    phase: b
    load: {file: load_kw.csv, column: home-44}
  - name: home-45
    bus: 813
    phase: b
    load: {file: load_kw.csv, column: home-45}
  - name: home-46
    bus: 817
    phase: a
    load: {file: load_kw.csv, column: home-46}
    pv: {file: pv_kw.csv, column: roof}
  - name: home-47
    bus: 835
    phase: c
    load: {file: load_kw.csv, column: home-47}
    pv: {file: pv_kw.csv, column: roof}
  - name: home-48
    bus: 860
    phase: a
    load: {file: load_kw.csv, column: home-48}
    pv: {file: pv_kw.csv, column: roof}
  - name: home-49
    bus: 861
    phase: a
    load: {file: load_kw.csv, column: home-49}
  - name: home-50
    bus: 886
    phase: b
    load: {file: load_kw.csv, column: home-50}
  - name: home-51
    bus: 896
    phase: a
    load: {file: load_kw.csv, column: home-51}
    pv: {file: pv_kw.csv, column: roof}
  - name: home-52
    bus: 898
    phase: a
    load: {file: load_kw.csv, column: home-52}
    pv: {file: pv_kw.csv, column: roof}
  - name: home-53
    bus: 899
    phase: b
    load: {file: load_kw.csv, column: home-53}
    pv: {file: pv_kw.csv, column: roof}
  - name: home-54
    bus: 900
    phase: a
    load: {file: load_kw.csv, column: home-54}
  - name: home-55
    bus: 906
    phase: a
    load: {file: load_kw.csv, column: home-55}
