"""`peerwatt settle`: bills from meter readings, and from nothing of a run but its ledger.

The steps: `period`, `readings` (meter files to powers), `booked` (the ledger to arrays), `allocation` (who
got whose energy), `charges` (tariffs and rent), `lines` (sums, rounded once), `register` (numbered final
runs), and `files` and `statement` (what is written).
"""
