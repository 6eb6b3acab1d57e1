"""Communities below one wholesale market: `python benchmarks/feeders.py [COMMUNITIES] [MEMBERS]`.

The grid between them is made up: 20 kV branches from one substation, with the feeders strung along them. The
first line of the first branch is too weak for what its feeders would export.
"""

import argparse
import math
import os
import tempfile
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandapower
import yaml

import peerwatt
from peerwatt._designs.peer_to_peer.no_market import curtailed, dealing_alone
from peerwatt._loader.community_file import load

BRANCHES = 4
_KV = 20.0
_AMPLE_KW = 1_000_000
_SECONDS = {"deadline_seconds": 7_200, "silence_seconds": 300}


def peak_export_kw(files: Sequence[Path]) -> float:
    """Of these feeders together, each kept within its own grid's limits."""
    total_kw = 0.0
    for loaded in map(load, files):
        alone, _ = curtailed(loaded, dealing_alone(loaded, loaded.community.slots), [])
        total_kw += alone.column("power_kw").sum(axis=1)
    return float(np.max(total_kw))


def write_market(folder: Path, files: Sequence[Path], share: float = 0.8, branches: int = BRANCHES) -> Path:
    """The weak line carries `share` of its feeders' peak export.

    The communities have the calendar and the flat posted prices of the first. The substation sells at their
    export price, and the import charge makes up their import price.
    """
    first = load(files[0]).community
    import_price, export_price = (float(each.mean()) for each in first.external_grid.prices(0, first.slots))
    on_a_branch = max(math.ceil(len(files) / branches), 2)
    weak_kw = share * peak_export_kw(files[:on_a_branch])
    if weak_kw <= 0:
        raise SystemExit("the first feeders export nothing, so no line would bind")
    net = pandapower.create_empty_network()
    substation = last = pandapower.create_bus(net, _KV, name="substation")
    pandapower.create_ext_grid(net, substation)
    entries = []
    for number, file in enumerate(files):
        name = f"feeder-{number + 1}"
        start, last = last if number % on_a_branch else substation, pandapower.create_bus(net, _KV, name=name)
        rating_ka = (_AMPLE_KW if number else weak_kw) / (math.sqrt(3) * _KV * 1_000)
        pandapower.create_line_from_parameters(
            net, start, last, 0.5, 0.12, 0.11, 0, rating_ka, name=f"to {name}"
        )
        entries.append(
            {
                "community": os.path.relpath(file, folder),
                "name": name,
                "bus": name,
                "import_charge": round(import_price - export_price, 9),
            }
        )
    folder.mkdir(parents=True, exist_ok=True)
    pandapower.to_json(net, str(folder / "between.json"))
    # The town takes whatever the feeders export, so the price at the substation is firm.
    town_kw = round(10 * weak_kw * math.ceil(len(files) / on_a_branch))
    at_the_price = {"a": 0.0, "b": export_price}
    contents = {
        "format": 1,
        "name": "feeders",
        **first.calendar().model_dump(mode="json"),
        "currency": first.currency,
        "market": {"design": "day-ahead", **_SECONDS},
        "grid": {"file": "between.json", "policy": "nodal"},
        "communities": entries,
        "members": [
            {"name": "transmission", "bus": "substation", "generator": 4 * town_kw, "cost": at_the_price},
            {"name": "town", "bus": "substation", "load": town_kw, "utility": dict(at_the_price)},
        ],
    }
    path = folder / "market.yaml"
    path.write_text(yaml.safe_dump(contents, default_flow_style=None, sort_keys=False))
    return path


def main() -> None:
    import scale

    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("communities", type=int, nargs="?", default=4)
    parser.add_argument("members", type=int, nargs="?", default=100, help="in each community")
    parser.add_argument("--workers", type=int, default=os.cpu_count() or 1, help="default: one a core")
    parser.add_argument("--managers", action="store_true", help="in place of the nearest-neighbour graph")
    parser.add_argument("--out", type=Path, help="keep the files and the results in this folder")
    given = parser.parse_args()
    with tempfile.TemporaryDirectory(prefix="peerwatt-") as scratch:
        folder, files = given.out or Path(scratch), []
        for number in range(given.communities):
            (own := folder / f"feeder-{number + 1}").mkdir(parents=True)
            files.append(scale.write_community(own, given.members, given.managers, number))
        seconds, peak_mb = scale.clear(write_market(folder, files), folder / "run", given.workers)
        summary = peerwatt.Results(folder / "run").summary
        print(f"{seconds:.1f} s, {peak_mb:.0f} MB, {summary['rounds']['max']} wholesale rounds")
        print(*summary["binding_lines"], sep="\n")
        for each in summary["communities"]:
            own = peerwatt.Results(folder / "run" / "communities" / each["name"]).summary
            keys = ("name", "renegotiations", "violations", "unsettled_slots")
            print(*(f"{key} {each[key]}" for key in keys), f"messages {own['messages']}", sep=", ")


if __name__ == "__main__":
    main()
