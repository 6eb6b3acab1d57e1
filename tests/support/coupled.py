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
