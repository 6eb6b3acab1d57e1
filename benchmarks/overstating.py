"""What one member of the village gains by a false bid: `python benchmarks/overstating.py [MEMBER...]`.

It bids more PV than it has, or a cost that it does not have, while the others bid the truth. The day is then
settled by meters that show what it could really deliver. Its gain is the fall in its bill.
"""

import argparse
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import peerwatt
from peerwatt._loader.community_file import BUNDLED, load

RIGHTS = ("reported", "reported, with plants registered", "registered")
BIDS = [
    *((rights, pv_factor, 0.0) for rights in RIGHTS for pv_factor in (1.2, 2.0)),
    *((RIGHTS[0], 1.0, cost) for cost in (0.06, 0.3)),
]


def village(rights: str) -> dict[str, Any]:
    contents = load("village").community.model_dump(mode="json", exclude_defaults=True)
    contents["grid"] |= {"file": str(BUNDLED / "village" / "grid.json"), "rights": rights.split(",")[0]}
    if rights != RIGHTS[0]:
        for member in contents["members"]:
            member |= {"connection_kw": 150.0, "registered_feed_in_kw": max(member.get("pv", [0.0]))}
    return contents


def bills(rights: str, name: str | None = None, pv_factor: float = 1.0, cost: float = 0.0) -> pd.Series:
    contents, true_kw = village(rights), None
    for member in (each for each in contents["members"] if each["name"] == name):
        true_kw = np.subtract(member["pv"], member["load"])
        member |= {"pv": [pv_factor * kw for kw in member["pv"]], "cost": {"b": cost}}
    with tempfile.TemporaryDirectory(prefix="peerwatt-") as scratch:
        run, meters = Path(scratch, "run"), Path(scratch, "meters")
        dispatch = peerwatt.run(contents, out=run, transport="memory").dispatch
        meters.mkdir()
        for agent, own in dispatch[dispatch.agent != "external-grid"].groupby("agent"):
            power_kw = own.set_index(own.time.map(pd.Timestamp.isoformat)).power_kw
            if agent == name:
                # It obeys a curtailment, and otherwise feeds in all that it has.
                power_kw[:] = np.where(own.tariff > 1e-3, np.minimum(power_kw, true_kw), true_kw)
            table = {"import (kW)": (-power_kw).clip(lower=0), "export (kW)": power_kw.clip(lower=0)}
            pd.DataFrame(table).to_csv(meters / f"{agent}.csv", float_format="%.6f")
        return peerwatt.settle(run, meters, Path(scratch, "bills")).members.set_index("agent").bill


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("members", nargs="*", default=["house-01", "house-08", "house-11"])
    names = parser.parse_args().members
    honest = {rights: bills(rights) for rights in RIGHTS}
    for rights, pv_factor, cost in BIDS:
        for name in names:
            gains = honest[rights] - bills(rights, name, pv_factor, cost)
            others = gains.drop(name)
            print(
                f"rights {rights}; PV times {pv_factor:g}, cost {cost:g}: {name} gains {gains[name]:+.2f} "
                f"EUR, the others {others.sum():+.2f}, the worst of them {others.min():+.2f}",
                flush=True,
            )
