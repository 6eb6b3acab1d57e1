"""Communities that trade in a wholesale market above them."""

import numpy as np

from support.markets import community, write

HOURLY_LOAD_KW = [60.0, 110.0]


def small_coupling(folder, ratio=1, **fields):
    """A town under two plants and a city, with no grid. The town is a good part of the demand."""
    members = [
        {"name": "base", "generator": 100.0, "cost": {"a": 0.001, "b": 0.05}},
        {"name": "peaker", "generator": 100.0, "cost": {"a": 0.004, "b": 0.12}},
        {"name": "city", "load": HOURLY_LOAD_KW},
    ]
    above = community(members, name="region", slots=2, market={"design": "day-ahead"})
    del above["external_grid"]
    (folder / "region").mkdir(exist_ok=True)
    members = [
        {"name": "engine", "generator": 30.0, "cost": {"a": 0.004, "b": 0.13}},
        {
            "name": "mill",
            "load": np.linspace(30, 50, 2 * ratio).tolist(),
            "flexibility": 0.6,
            "utility": {"a": 0.005, "b": 0.35},
        },
    ]
    upstream = {
        "community": str(write(folder / "region", above)),
        "import_charge": 0.01,
        "export_charge": 0.01,
    }
    return (
        community(members, name="town", slots=2 * ratio, slot_minutes=60 // ratio, upstream=upstream) | fields
    )


def two_towns(folder, slots=2, east=(), west=(), **fields):
    """The contents of a wholesale market with no grid, which lists `east`, in half hours, and `west`.

    Its plant sells P kW at 0.05 + 0.001·P. Each town draws 20 kW, and its engine makes P at 0.06 + 0.004·P.
    """
    for name, ratio, own in (("east", 2, east), ("west", 1, west)):
        members = [
            {"name": "engine", "generator": 30.0, "cost": {"a": 0.004, "b": 0.06}},
            {"name": "flat", "load": 20.0},
        ]
        contents = community(members, name=name, slots=slots * ratio, slot_minutes=60 // ratio)
        (folder / name).mkdir(exist_ok=True)
        write(folder / name, contents | dict(own))
    above = community(
        [{"name": "base", "generator": 200.0, "cost": {"a": 0.001, "b": 0.05}}],
        name="region",
        slots=slots,
        market={"design": "day-ahead", "window_slots": 1},
        communities=[{"community": "east"}, {"community": "west"}],
    )
    del above["external_grid"]
    return above | fields


def two_towns_price(load_kw=40.0):
    """At p the plant makes 1000·(p − 0.05), and the two engines 500·(p − 0.06)."""
    return (load_kw + 80) / 1500
