# The smart grid of Armstrong, Argentina, from the tables of Alvarez (2022). See NOTICE.md and docs/explanation/validation.md.
# It runs under `managed`, `bilateral` and `integrated`.
#
# The paper counts a price as a cost to the buyer and a gain to the seller. Here the distribution company (P19)
# is the external grid, and each other price is a preference: how far it lies from the company's 0.25 USD/kWh.
# The paper gives no date.
format: 1
name: armstrong
start: 2021-01-15 00:00
timezone: America/Argentina/Cordoba
slot_minutes: 60
slots: 24
currency: USD
external_grid: {import_price: 0.25, export_price: 0.15}
market:
  design: managed
  algorithm: admm
  fees:
    # Tables A.6 and A.9.
    table:
      P1: {
        CM1: 0.017, external-grid: 0.017, P2: 0.022, P3: 0.022, P4: 0.023, P5: 0.024, P6: 0.024, P7: 0.033,
        P8: 0.033, P9: 0.031, P10: 0.031, P11: 0.032, P12: 0.032, P13: 0.032, P14: 0.031, P15: 0.032,
        P16: 0.032, P17: 0.031, P18: 0.032}
      P2: {
        CM1: 0.018, external-grid: 0.017, P1: 0.022, P3: 0.023, P4: 0.023, P5: 0.024, P6: 0.024, P7: 0.031,
        P8: 0.031, P9: 0.032, P10: 0.034, P11: 0.032, P12: 0.032, P13: 0.033, P14: 0.033, P15: 0.031,
        P16: 0.032, P17: 0.031, P18: 0.031}
      P3: {
        CM1: 0.019, external-grid: 0.017, P1: 0.022, P2: 0.023, P4: 0.023, P5: 0.023, P6: 0.023, P7: 0.031,
        P8: 0.032, P9: 0.034, P10: 0.033, P11: 0.031, P12: 0.033, P13: 0.031, P14: 0.033, P15: 0.032,
        P16: 0.032, P17: 0.031, P18: 0.033}
      P4: {
        CM1: 0.018, external-grid: 0.017, P1: 0.023, P2: 0.023, P3: 0.023, P5: 0.024, P6: 0.025, P7: 0.032,
        P8: 0.031, P9: 0.032, P10: 0.033, P11: 0.033, P12: 0.031, P13: 0.031, P14: 0.032, P15: 0.031,
        P16: 0.033, P17: 0.032, P18: 0.031}
      P5: {
        CM1: 0.017, external-grid: 0.017, P1: 0.024, P2: 0.024, P3: 0.023, P4: 0.024, P6: 0.025, P7: 0.031,
        P8: 0.032, P9: 0.032, P10: 0.032, P11: 0.033, P12: 0.031, P13: 0.033, P14: 0.032, P15: 0.032,
        P16: 0.031, P17: 0.033, P18: 0.031}
      P6: {
        CM1: 0.015, external-grid: 0.017, P1: 0.024, P2: 0.024, P3: 0.023, P4: 0.025, P5: 0.025, P7: 0.031,
        P8: 0.031, P9: 0.032, P10: 0.032, P11: 0.032, P12: 0.033, P13: 0.033, P14: 0.032, P15: 0.032,
        P16: 0.031, P17: 0.031, P18: 0.031}
      P7: {
        CM2: 0.3, external-grid: 0.017, P1: 0.033, P2: 0.031, P3: 0.031, P4: 0.032, P5: 0.031, P6: 0.031,
        P8: 0.024, P9: 0.027, P10: 0.031, P11: 0.033, P12: 0.032, P13: 0.032, P14: 0.033, P15: 0.031,
        P16: 0.033, P17: 0.032, P18: 0.033}
      P8: {
        CM2: 0.015, external-grid: 0.017, P1: 0.033, P2: 0.031, P3: 0.032, P4: 0.031, P5: 0.032, P6: 0.031,
        P7: 0.024, P9: 0.028, P10: 0.033, P11: 0.031, P12: 0.032, P13: 0.033, P14: 0.031, P15: 0.032,
        P16: 0.032, P17: 0.031, P18: 0.032}
      P9: {
        CM2: 0.016, external-grid: 0.017, P1: 0.031, P2: 0.032, P3: 0.034, P4: 0.032, P5: 0.032, P6: 0.032,
        P7: 0.027, P8: 0.028, P10: 0.031, P11: 0.031, P12: 0.032, P13: 0.032, P14: 0.032, P15: 0.032,
        P16: 0.032, P17: 0.033, P18: 0.031}
      P10: {
        CM3: 0.018, external-grid: 0.017, P1: 0.031, P2: 0.034, P3: 0.033, P4: 0.033, P5: 0.032, P6: 0.032,
        P7: 0.031, P8: 0.033, P9: 0.031, P11: 0.024, P12: 0.025, P13: 0.028, P14: 0.026, P15: 0.026,
        P16: 0.026, P17: 0.023, P18: 0.031}
      P11: {
        CM3: 0.021, external-grid: 0.017, P1: 0.032, P2: 0.032, P3: 0.031, P4: 0.033, P5: 0.033, P6: 0.032,
        P7: 0.033, P8: 0.031, P9: 0.031, P10: 0.024, P12: 0.025, P13: 0.028, P14: 0.026, P15: 0.026,
        P16: 0.026, P17: 0.023, P18: 0.031}
      P12: {
        CM3: 0.022, external-grid: 0.017, P1: 0.032, P2: 0.032, P3: 0.033, P4: 0.031, P5: 0.031, P6: 0.033,
        P7: 0.032, P8: 0.032, P9: 0.032, P10: 0.025, P11: 0.025, P13: 0.028, P14: 0.026, P15: 0.026,
        P16: 0.026, P17: 0.023, P18: 0.032}
      P13: {
        CM3: 0.019, external-grid: 0.017, P1: 0.032, P2: 0.033, P3: 0.031, P4: 0.031, P5: 0.033, P6: 0.033,
        P7: 0.032, P8: 0.033, P9: 0.032, P10: 0.028, P11: 0.028, P12: 0.028, P14: 0.026, P15: 0.026,
        P16: 0.026, P17: 0.023, P18: 0.032}
      P14: {
        CM3: 0.023, external-grid: 0.017, P1: 0.031, P2: 0.033, P3: 0.033, P4: 0.032, P5: 0.032, P6: 0.032,
        P7: 0.033, P8: 0.031, P9: 0.032, P10: 0.026, P11: 0.026, P12: 0.026, P13: 0.026, P15: 0.026,
        P16: 0.026, P17: 0.023, P18: 0.031}
      P15: {
        CM3: 0.015, external-grid: 0.017, P1: 0.032, P2: 0.031, P3: 0.032, P4: 0.031, P5: 0.032, P6: 0.032,
        P7: 0.031, P8: 0.032, P9: 0.032, P10: 0.026, P11: 0.026, P12: 0.026, P13: 0.026, P14: 0.026,
        P16: 0.026, P17: 0.023, P18: 0.033}
      P16: {
        CM3: 0.018, external-grid: 0.017, P1: 0.032, P2: 0.032, P3: 0.032, P4: 0.033, P5: 0.031, P6: 0.031,
        P7: 0.033, P8: 0.032, P9: 0.032, P10: 0.026, P11: 0.026, P12: 0.026, P13: 0.026, P14: 0.026,
        P15: 0.026, P17: 0.023, P18: 0.031}
      P17: {
        CM3: 0.019, external-grid: 0.017, P1: 0.031, P2: 0.031, P3: 0.031, P4: 0.032, P5: 0.033, P6: 0.031,
        P7: 0.032, P8: 0.031, P9: 0.033, P10: 0.023, P11: 0.023, P12: 0.023, P13: 0.023, P14: 0.023,
        P15: 0.023, P16: 0.023, P18: 0.032}
      P18: {
        CM4: 0.021, external-grid: 0.017, P1: 0.032, P2: 0.031, P3: 0.033, P4: 0.031, P5: 0.031, P6: 0.031,
        P7: 0.033, P8: 0.032, P9: 0.031, P10: 0.031, P11: 0.031, P12: 0.032, P13: 0.032, P14: 0.031,
        P15: 0.033, P16: 0.031, P17: 0.032}
# Table A.10.
managers:
  - name: CM1
    members: [P1, P2, P3, P4, P5, P6]
    preferences:
      partners: {CM2: {buy: 0.0021}, CM3: {buy: 0.0025}, CM4: {buy: 0.0033}}
  - name: CM2
    members: [P7, P8, P9]
    preferences:
      partners: {CM1: {buy: 0.0045}, CM3: {buy: 0.0035}, CM4: {buy: 0.0031}}
  - name: CM3
    members: [P10, P11, P12, P13, P14, P15, P16, P17]
    preferences:
      partners: {CM1: {buy: 0.0025}, CM2: {buy: 0.0035}, CM4: {buy: 0.0028}}
  - name: CM4
    members: [P18]
    preferences:
      partners: {CM1: {buy: 0.0033}, CM2: {buy: 0.0031}, CM3: {buy: 0.0028}}
# Tables A.4, A.5, A.7 and A.8. A peer that never has a surplus needs no selling price.
members:
  - name: P1
    load: {file: load_kw.csv, column: P1}
    preferences:
      partners: {
        CM1: {buy: -0.098}, P2: {buy: -0.098}, P3: {buy: -0.097}, P4: {buy: -0.087}, P5: {buy: -0.085},
        P6: {buy: -0.082}, P7: {buy: -0.02}, P8: {buy: -0.017}, P9: {buy: -0.032}, P10: {buy: -0.031},
        P11: {buy: -0.029}, P12: {buy: -0.027}, P13: {buy: -0.025}, P14: {buy: -0.031}, P15: {buy: -0.029},
        P16: {buy: -0.027}, P17: {buy: -0.03}, P18: {buy: -0.028}}
  - name: P2
    load: {file: load_kw.csv, column: P2}
    preferences:
      partners: {
        CM1: {buy: -0.097}, P1: {buy: -0.098}, P3: {buy: -0.092}, P4: {buy: -0.087}, P5: {buy: -0.082},
        P6: {buy: -0.079}, P7: {buy: -0.035}, P8: {buy: -0.032}, P9: {buy: -0.029}, P10: {buy: -0.014},
        P11: {buy: -0.024}, P12: {buy: -0.023}, P13: {buy: -0.022}, P14: {buy: -0.021}, P15: {buy: -0.035},
        P16: {buy: -0.028}, P17: {buy: -0.032}, P18: {buy: -0.035}}
  - name: P3
    load: {file: load_kw.csv, column: P3}
    preferences:
      partners: {
        CM1: {buy: -0.087}, P1: {buy: -0.097}, P2: {buy: -0.092}, P4: {buy: -0.091}, P5: {buy: -0.089},
        P6: {buy: -0.087}, P7: {buy: -0.032}, P8: {buy: -0.029}, P9: {buy: -0.014}, P10: {buy: -0.022},
        P11: {buy: -0.032}, P12: {buy: -0.017}, P13: {buy: -0.032}, P14: {buy: -0.018}, P15: {buy: -0.027},
        P16: {buy: -0.026}, P17: {buy: -0.031}, P18: {buy: -0.019}}
  - name: P4
    load: {file: load_kw.csv, column: P4}
    preferences:
      partners: {
        CM1: {buy: -0.085}, P1: {buy: -0.087}, P2: {buy: -0.087}, P3: {buy: -0.091}, P5: {buy: -0.079},
        P6: {buy: -0.072}, P7: {buy: -0.027}, P8: {buy: -0.03}, P9: {buy: -0.028}, P10: {buy: -0.02},
        P11: {buy: -0.017}, P12: {buy: -0.032}, P13: {buy: -0.031}, P14: {buy: -0.029}, P15: {buy: -0.032},
        P16: {buy: -0.018}, P17: {buy: -0.027}, P18: {buy: -0.031}}
  - name: P5
    load: {file: load_kw.csv, column: P5}
    preferences:
      partners: {
        CM1: {buy: -0.082}, P1: {buy: -0.085}, P2: {buy: -0.082}, P3: {buy: -0.089}, P4: {buy: -0.079},
        P6: {buy: -0.076}, P7: {buy: -0.031}, P8: {buy: -0.029}, P9: {buy: -0.027}, P10: {buy: -0.025},
        P11: {buy: -0.017}, P12: {buy: -0.032}, P13: {buy: -0.018}, P14: {buy: -0.027}, P15: {buy: -0.026},
        P16: {buy: -0.031}, P17: {buy: -0.019}, P18: {buy: -0.035}}
  - name: P6
    load: {file: load_kw.csv, column: P6}
    preferences:
      partners: {
        CM1: {buy: -0.087}, P1: {buy: -0.082}, P2: {buy: -0.079}, P3: {buy: -0.087}, P4: {buy: -0.072},
        P5: {buy: -0.076}, P7: {buy: -0.032}, P8: {buy: -0.031}, P9: {buy: -0.029}, P10: {buy: -0.027},
        P11: {buy: -0.023}, P12: {buy: -0.022}, P13: {buy: -0.021}, P14: {buy: -0.027}, P15: {buy: -0.026},
        P16: {buy: -0.031}, P17: {buy: -0.031}, P18: {buy: -0.031}}
  - name: P7
    load: {file: load_kw.csv, column: P7}
    preferences:
      partners: {
        CM2: {buy: -0.087}, P1: {buy: -0.02}, P2: {buy: -0.035}, P3: {buy: -0.032}, P4: {buy: -0.027},
        P5: {buy: -0.031}, P6: {buy: -0.032}, P8: {buy: -0.081}, P9: {buy: -0.062}, P10: {buy: -0.032},
        P11: {buy: -0.018}, P12: {buy: -0.027}, P13: {buy: -0.026}, P14: {buy: -0.017}, P15: {buy: -0.032},
        P16: {buy: -0.018}, P17: {buy: -0.027}, P18: {buy: -0.022}}
  - name: P8
    load: {file: load_kw.csv, column: P8}
    preferences:
      partners: {
        CM2: {buy: -0.082}, P1: {buy: -0.017}, P2: {buy: -0.032}, P3: {buy: -0.029}, P4: {buy: -0.03},
        P5: {buy: -0.029}, P6: {buy: -0.031}, P7: {buy: -0.081}, P9: {buy: -0.054}, P10: {buy: -0.021},
        P11: {buy: -0.035}, P12: {buy: -0.028}, P13: {buy: -0.017}, P14: {buy: -0.032}, P15: {buy: -0.027},
        P16: {buy: -0.026}, P17: {buy: -0.031}, P18: {buy: -0.024}}
  - name: P9
    load: {file: load_kw.csv, column: P9}
    preferences:
      partners: {
        CM2: {buy: -0.079}, P1: {buy: -0.032}, P2: {buy: -0.029}, P3: {buy: -0.014}, P4: {buy: -0.028},
        P5: {buy: -0.027}, P6: {buy: -0.029}, P7: {buy: -0.062}, P8: {buy: -0.054}, P10: {buy: -0.032},
        P11: {buy: -0.031}, P12: {buy: -0.029}, P13: {buy: -0.027}, P14: {buy: -0.025}, P15: {buy: -0.027},
        P16: {buy: -0.026}, P17: {buy: -0.017}, P18: {buy: -0.031}}
  - name: P10
    load: {file: load_kw.csv, column: P10}
    preferences:
      partners: {
        CM3: {buy: -0.085}, P1: {buy: -0.031}, P2: {buy: -0.014}, P3: {buy: -0.022}, P4: {buy: -0.02},
        P5: {buy: -0.025}, P6: {buy: -0.027}, P7: {buy: -0.032}, P8: {buy: -0.021}, P9: {buy: -0.032},
        P11: {buy: -0.085}, P12: {buy: -0.074}, P13: {buy: -0.054}, P14: {buy: -0.067}, P15: {buy: -0.069},
        P16: {buy: -0.066}, P17: {buy: -0.087}, P18: {buy: -0.032}}
  - name: P11
    load: {file: load_kw.csv, column: P11}
    pv: {file: generation_kw.csv, column: P11}
    preferences:
      partners: {
        CM3: {buy: -0.082, sell: 0.063}, P1: {buy: -0.029, sell: 0.08425}, P2: {buy: -0.024, sell: 0.0805},
        P3: {buy: -0.032, sell: 0.0865}, P4: {buy: -0.017, sell: 0.07525}, P5: {buy: -0.017, sell: 0.07525},
        P6: {buy: -0.023, sell: 0.07975}, P7: {buy: -0.018, sell: 0.076}, P8: {buy: -0.035, sell: 0.08875},
        P9: {buy: -0.031, sell: 0.08575}, P10: {buy: -0.085, sell: 0.052}, P12: {buy: -0.074, sell: 0.0388},
        P13: {buy: -0.054, sell: 0.0148}, P14: {buy: -0.067, sell: 0.0304},
        P15: {buy: -0.069, sell: 0.0328}, P16: {buy: -0.066, sell: 0.0292},
        P17: {buy: -0.087, sell: 0.0544}, P18: {buy: -0.031, sell: 0.08575}}
  - name: P12
    load: {file: load_kw.csv, column: P12}
    preferences:
      partners: {
        CM3: {buy: -0.087}, P1: {buy: -0.027}, P2: {buy: -0.023}, P3: {buy: -0.017}, P4: {buy: -0.032},
        P5: {buy: -0.032}, P6: {buy: -0.022}, P7: {buy: -0.027}, P8: {buy: -0.028}, P9: {buy: -0.029},
        P10: {buy: -0.074}, P11: {buy: -0.074}, P13: {buy: -0.054}, P14: {buy: -0.067}, P15: {buy: -0.069},
        P16: {buy: -0.066}, P17: {buy: -0.087}, P18: {buy: -0.027}}
  - name: P13
    load: {file: load_kw.csv, column: P13}
    pv: {file: generation_kw.csv, column: P13}
    preferences:
      partners: {
        CM3: {buy: -0.085, sell: 0.071}, P1: {buy: -0.025, sell: 0.08125}, P2: {buy: -0.022, sell: 0.079},
        P3: {buy: -0.032, sell: 0.0865}, P4: {buy: -0.031, sell: 0.08575}, P5: {buy: -0.018, sell: 0.076},
        P6: {buy: -0.021, sell: 0.07825}, P7: {buy: -0.026, sell: 0.082}, P8: {buy: -0.017, sell: 0.07525},
        P9: {buy: -0.027, sell: 0.08275}, P10: {buy: -0.054, sell: 0.0148},
        P11: {buy: -0.054, sell: 0.0148}, P12: {buy: -0.054, sell: 0.0148},
        P14: {buy: -0.067, sell: 0.0304}, P15: {buy: -0.069, sell: 0.0328},
        P16: {buy: -0.066, sell: 0.0292}, P17: {buy: -0.087, sell: 0.0544},
        P18: {buy: -0.024, sell: 0.0805}}
  - name: P14
    load: {file: load_kw.csv, column: P14}
    kind: wind
    generator: {file: generation_kw.csv, column: P14}
    preferences:
      partners: {
        CM3: {buy: -0.082, sell: 0.064}, P1: {buy: -0.031, sell: 0.08575}, P2: {buy: -0.021, sell: 0.07825},
        P3: {buy: -0.018, sell: 0.076}, P4: {buy: -0.029, sell: 0.08425}, P5: {buy: -0.027, sell: 0.08275},
        P6: {buy: -0.027, sell: 0.08275}, P7: {buy: -0.017, sell: 0.07525}, P8: {buy: -0.032, sell: 0.0865},
        P9: {buy: -0.025, sell: 0.08125}, P10: {buy: -0.067, sell: 0.0304},
        P11: {buy: -0.067, sell: 0.0304}, P12: {buy: -0.067, sell: 0.0304},
        P13: {buy: -0.067, sell: 0.0304}, P15: {buy: -0.069, sell: 0.0328},
        P16: {buy: -0.066, sell: 0.0292}, P17: {buy: -0.087, sell: 0.0544},
        P18: {buy: -0.032, sell: 0.0865}}
  - name: P15
    load: {file: load_kw.csv, column: P15}
    preferences:
      partners: {
        CM3: {buy: -0.087}, P1: {buy: -0.029}, P2: {buy: -0.035}, P3: {buy: -0.027}, P4: {buy: -0.032},
        P5: {buy: -0.026}, P6: {buy: -0.026}, P7: {buy: -0.032}, P8: {buy: -0.027}, P9: {buy: -0.027},
        P10: {buy: -0.069}, P11: {buy: -0.069}, P12: {buy: -0.069}, P13: {buy: -0.069}, P14: {buy: -0.069},
        P16: {buy: -0.066}, P17: {buy: -0.087}, P18: {buy: -0.017}}
  - name: P16
    load: {file: load_kw.csv, column: P16}
    preferences:
      partners: {
        CM3: {buy: -0.085}, P1: {buy: -0.027}, P2: {buy: -0.028}, P3: {buy: -0.026}, P4: {buy: -0.018},
        P5: {buy: -0.031}, P6: {buy: -0.031}, P7: {buy: -0.018}, P8: {buy: -0.026}, P9: {buy: -0.026},
        P10: {buy: -0.066}, P11: {buy: -0.066}, P12: {buy: -0.066}, P13: {buy: -0.066}, P14: {buy: -0.066},
        P15: {buy: -0.066}, P17: {buy: -0.087}, P18: {buy: -0.031}}
  - name: P17
    load: {file: load_kw.csv, column: P17}
    preferences:
      partners: {
        CM3: {buy: -0.082}, P1: {buy: -0.03}, P2: {buy: -0.032}, P3: {buy: -0.031}, P4: {buy: -0.027},
        P5: {buy: -0.019}, P6: {buy: -0.031}, P7: {buy: -0.027}, P8: {buy: -0.031}, P9: {buy: -0.017},
        P10: {buy: -0.087}, P11: {buy: -0.087}, P12: {buy: -0.087}, P13: {buy: -0.087}, P14: {buy: -0.087},
        P15: {buy: -0.087}, P16: {buy: -0.087}, P18: {buy: -0.027}}
  - name: P18
    load: {file: load_kw.csv, column: P18}
    pv: {file: generation_kw.csv, column: P18}
    preferences:
      partners: {
        CM4: {buy: -0.088, sell: 0.062}, external-grid: {buy: -0.1, sell: -0.02},
        P1: {buy: -0.028, sell: 0.0835}, P2: {buy: -0.035, sell: 0.08875}, P3: {buy: -0.019, sell: 0.07675},
        P4: {buy: -0.031, sell: 0.08575}, P5: {buy: -0.035, sell: 0.08875},
        P6: {buy: -0.031, sell: 0.08575}, P7: {buy: -0.022, sell: 0.079}, P8: {buy: -0.024, sell: 0.0805},
        P9: {buy: -0.031, sell: 0.08575}, P10: {buy: -0.032, sell: -0.0116},
        P11: {buy: -0.031, sell: -0.0128}, P12: {buy: -0.027, sell: -0.0176},
        P13: {buy: -0.024, sell: -0.0212}, P14: {buy: -0.032, sell: -0.0116},
        P15: {buy: -0.017, sell: -0.0296}, P16: {buy: -0.031, sell: -0.0128},
        P17: {buy: -0.027, sell: -0.0176}}
