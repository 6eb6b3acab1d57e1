"""Communities below one wholesale market: `python benchmarks/feeders.py [--size N] [MEMBERS ...]`.

Each community is one of `scale.py`: homes on the substations of Schutterwald, with profiles and costs of its
own. The grid between them is made up: 20 kV branches from one substation, with two communities on each. The
first line of every second branch is too weak for what its two would export.
"""

import argparse
import math
import os
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandapower
import scale
import yaml

import peerwatt
from peerwatt._designs.peer_to_peer.no_market import curtailed, dealing_alone
from peerwatt._loader.community_file import load

ON_A_BRANCH = 2
WEAK_SHARE = 0.8
"""Of the peak export of the communities behind a weak line: what it carries."""
_KV = 20.0
_DC_LIMIT_PERCENT = 95
"""The wholesale market limits the DC flow. This leaves room for the AC current below 1 p.u."""
_AMPLE_KW = 1_000_000
_SECONDS = {"deadline_seconds": 7_200, "silence_seconds": 300}


def peak_export_kw(files: Sequence[Path]) -> float:
    """Of these communities together, each kept within its own grid's limits."""
    total_kw = 0.0
    for loaded in map(load, files):
        alone, _ = curtailed(loaded, dealing_alone(loaded, loaded.community.slots), [])
        total_kw += alone.column("power_kw").sum(axis=1)
    return float(np.max(total_kw))


def write_community(folder: Path, size: int, managers: bool, seed: int) -> Path:
    folder.mkdir(parents=True)
    file = scale.write_community(folder, size, managers, seed)
    if not managers:
        contents = yaml.safe_load(file.read_text())
        contents["market"]["opening"] = "proportional"
        file.write_text(yaml.safe_dump(contents, default_flow_style=None, sort_keys=False))
    return file


def write_market(folder: Path, files: Sequence[Path], weak_every: int = 2) -> Path:
    """The substation sells at the posted export price, and the import charge makes up the import price."""
    first = load(files[0]).community
    import_price, export_price = (float(each.mean()) for each in first.external_grid.prices(0, first.slots))
    net = pandapower.create_empty_network()
    substation = last = pandapower.create_bus(net, _KV, name="substation")
    # The voltage at which each community's own grid is checked.
    supply_pu = pandapower.from_json(str(files[0].with_name("grid.json"))).ext_grid.vm_pu.iloc[0]
    pandapower.create_ext_grid(net, substation, vm_pu=supply_pu)
    entries, weak_kw = [], 0.0
    for number, file in enumerate(files):
        name, (branch, place) = file.parent.name, divmod(number, ON_A_BRANCH)
        rating_kw = _AMPLE_KW
        if not place and not branch % weak_every:
            rating_kw = weak_kw = WEAK_SHARE * peak_export_kw(files[number : number + ON_A_BRANCH])
            if weak_kw <= 0:
                sys.exit(f"{name} exports nothing, so no line would bind; raise --size")
        start, last = last if place else substation, pandapower.create_bus(net, _KV, name=name)
        rating_ka = rating_kw / (math.sqrt(3) * _KV * 10 * _DC_LIMIT_PERCENT)
        pandapower.create_line_from_parameters(
            net, start, last, 0.5, 0.12, 0.11, 0, rating_ka, name=f"to {name}"
        )
        charge = round(import_price - export_price, 9)
        entries.append(
            {"community": os.path.relpath(file, folder), "name": name, "bus": name, "import_charge": charge}
        )
    pandapower.to_json(net, str(folder / "between.json"))
    # The town takes whatever the communities export, so the price at the substation is firm.
    town_kw = round(2 * weak_kw * len(files))
    at_the_price = {"a": 0.0, "b": export_price}
    contents = {
        "format": 1,
        "name": "feeders",
        **first.calendar().model_dump(mode="json"),
        "currency": first.currency,
        "market": {"design": "day-ahead", **_SECONDS},
        "grid": {"file": "between.json", "policy": "nodal", "max_loading_percent": _DC_LIMIT_PERCENT},
        "communities": entries,
        "members": [
            {"name": "transmission", "bus": "substation", "generator": 4 * town_kw, "cost": at_the_price},
            {"name": "town", "bus": "substation", "load": town_kw, "utility": dict(at_the_price)},
        ],
    }
    path = folder / "market.yaml"
    path.write_text(yaml.safe_dump(contents, default_flow_style=None, sort_keys=False))
    return path


def write_all(folder: Path, members: int, given: argparse.Namespace) -> Path:
    count = math.ceil(members / given.size)
    files = [
        write_community(folder / f"feeder-{number + 1}", len(part), not given.nearest, number)
        for number, part in enumerate(np.array_split(range(members), count))
    ]
    return write_market(folder, files, given.weak_every)


def measure(folder: Path, members: int, given: argparse.Namespace) -> dict[str, Any]:
    seconds, peak_mb = scale.clear(write_all(folder, members, given), folder / "run", given.workers)
    above = peerwatt.Results(folder / "run").summary
    below = above["communities"]
    own = [peerwatt.Results(folder / "run" / "communities" / each["name"]).summary for each in below]
    return {
        "members": members,
        "communities": len(below),
        "seconds": round(seconds, 1),
        "peak MB": round(peak_mb),
        "violations": sum(each["violations"] for each in (above, *below)),
        "unsettled": sum(each["unsettled_slots"] for each in (above, *below)),
        "full lines": len(above["binding_lines"]),
        "peak AC loading %": round(above["max_loading_percent"], 1),
        "voltage notes": sum(each["voltage_note"] is not None for each in below),
        "most renegotiations": max(each["renegotiations"] for each in below),
        "wholesale rounds": above["rounds"]["max"],
        "messages": sum(each["messages"] for each in (above, *own)),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("members", type=int, nargs="*", default=[1_000], help="in all")
    parser.add_argument("--size", type=int, default=250, help="the members of one community")
    parser.add_argument("--workers", type=int, default=os.cpu_count() or 1, help="default: one a core")
    parser.add_argument("--nearest", action="store_true", help="the nearest-neighbour graph, and no managers")
    parser.add_argument("--weak-every", type=int, default=2, help="1: every branch has a weak line")
    parser.add_argument("--out", type=Path, help="keep the files and the results under this folder")
    scale.print_table(measure, parser.parse_args())


if __name__ == "__main__":
    main()
