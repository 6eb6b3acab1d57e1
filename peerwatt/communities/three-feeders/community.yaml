# Three made-up low-voltage feeders along one 10 kV line, which their PV would overload at noon.
# `peerwatt run three-feeders` clears all four markets. See docs/explanation/designs/upstream.md.
format: 1
name: three-feeders
start: 2024-06-03 00:00
timezone: Europe/Berlin
slot_minutes: 60
slots: 24
market: {design: day-ahead}
# The line keeps room for a neighbour's load after a fault.
grid: {file: line.json, policy: nodal, max_loading_percent: 50}
communities:
  - {community: mill-lane.yaml, bus: Mill Lane, import_charge: 0.2, export_charge: 0.01}
  - {community: orchard.yaml, bus: Orchard, import_charge: 0.2, export_charge: 0.01}
  - {community: hilltop.yaml, bus: Hilltop, import_charge: 0.2, export_charge: 0.01}
members:
  # The grid above the substation sells at one price, to the feeders and to a town beside it.
  - {name: transmission, bus: Substation, generator: 10000, cost: {a: 0, b: 0.09}}
  - {name: town, bus: Substation, load: 1500, utility: {a: 0, b: 0.09}}
