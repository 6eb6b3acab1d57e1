"""Meter files for a run, and settling by them."""

import tempfile
from pathlib import Path

import pandas as pd

import peerwatt
from support.checks import power_kw


def schedule_kw(results):
    """Slots by members."""
    return power_kw(results).drop(columns=["external-grid", "manager"], errors="ignore")


def write_meters(folder, metered_kw):
    """A new folder with a file for each member. NaN is a reading that is missing."""
    meters = Path(tempfile.mkdtemp(dir=folder))
    for name, own_kw in metered_kw.items():
        table = pd.DataFrame({"import (kW)": (-own_kw).clip(lower=0), "export (kW)": own_kw.clip(lower=0)})
        table.rename(index=pd.Timestamp.isoformat).to_csv(meters / f"{name}.csv", float_format="%.9f")
    return meters


def settled(run, folder, metered_kw, **options):
    out = options.pop("out", None) or tempfile.mkdtemp(dir=folder)
    return peerwatt.settle(getattr(run, "folder", run), write_meters(folder, metered_kw), out, **options)


def amounts(bills):
    return bills.set_index("agent").amount
