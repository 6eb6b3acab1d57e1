"""Large communities over Mosquitto: `python benchmarks/scale.py [--workers N] [--managers] [MEMBERS ...]`.

The grid is the low-voltage network of Schutterwald, as pandapower ships it, cut down or repeated to as many
substations as the members need. Each member takes the place of a load, with a profile from `village`.
"""

import argparse
import contextlib
import copy
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandapower
import pandapower.networks
import pandapower.toolbox
import pandapower.topology
import pandas as pd
import psutil
import yaml

import peerwatt
from peerwatt._designs.peer_to_peer import optimum as central
from peerwatt._loader.community_file import BUNDLED, load
from peerwatt_broker.server.mosquitto import find_mosquitto

SLOTS = 24
NEAREST = 3
HOMES_A_MANAGER = 500
_SAMPLE_SECONDS = 1.0
_MAX_CENTRAL = 2_000
"""Members. The central solve of more takes too long."""


def grid_for(members: int) -> tuple[Any, list[int]]:
    """And the members' buses, substation by substation."""
    town = pandapower.networks.lv_schutterwald()
    towns = copy.deepcopy(town)
    while len(towns.load) < members:
        towns = pandapower.toolbox.merge_nets(towns, town, validate=False, net2_reindex_log_level=None)
    kept: list[int] = []
    homes: list[int] = []
    areas = pandapower.topology.connected_components(pandapower.topology.create_nxgraph(towns))
    for area in sorted(areas, key=min):
        if len(homes) < members:
            kept += area
            homes += towns.load.bus[towns.load.bus.isin(area)].tolist()
    net = pandapower.toolbox.select_subnet(towns, kept)
    net.load = net.load.iloc[:0]
    return net, homes[:members]


def hourly_shapes(name: str) -> Any:
    """The village's profiles as (profiles, hours), each with a peak of 1."""
    table = pd.read_csv(BUNDLED / "village" / name).drop(columns="time", errors="ignore").to_numpy().T
    hourly = table.reshape(len(table), SLOTS, -1).mean(axis=2)
    return hourly / hourly.max(axis=1, keepdims=True)


def write_community(folder: Path, size: int, managers: bool, seed: int) -> Path:
    chance = np.random.default_rng(seed)
    net, buses = grid_for(size)
    pandapower.to_json(net, str(folder / "grid.json"))
    loads, suns = hourly_shapes("load_kw.csv"), hourly_shapes("pv_kw.csv")
    members = []
    for number, bus in enumerate(buses):
        member = {
            "name": f"home-{number}",
            "bus": int(bus),
            "load": (chance.choice(loads) * chance.uniform(0.5, 2.5)).round(3).tolist(),
            "flexibility": 0.2,
            "utility": {"a": chance.uniform(0.02, 0.1), "b": chance.uniform(0.35, 0.5)},
        }
        if chance.random() < 0.5:
            member["pv"] = (chance.choice(suns) * chance.uniform(4, 16)).round(3).tolist()
            member["cost"] = {"a": chance.uniform(0.001, 0.005), "b": chance.uniform(0.0, 0.03)}
        members.append(member)
    # The clock must not cut a slow machine's measurement short.
    patience = {"deadline_seconds": 7_200, "silence_seconds": 300}
    contents = {
        "format": 1,
        "name": f"scale-{size}",
        "start": "2016-05-20 00:00",
        "timezone": "Europe/Berlin",
        "slot_minutes": 60,
        "slots": SLOTS,
        "market": {"graph": {"nearest": NEAREST}} | patience,
        # Tight enough for the coordinator to have to steer at every size.
        "grid": {
            "file": "grid.json",
            "policy": "nodal",
            "steering": "fitted",
            "voltage_pu": [0.9, 1.03],
            "max_loading_percent": 70,
        },
        "external_grid": {"import_price": 0.32, "export_price": 0.08},
        "members": members,
    }
    if managers:
        names, starts = [member["name"] for member in members], range(0, size, HOMES_A_MANAGER)
        contents["market"] = {"design": "managed", "manager_prices": "posted"} | patience
        contents["managers"] = [
            {"name": f"manager-{number}", "members": names[start : start + HOMES_A_MANAGER]}
            for number, start in enumerate(starts)
        ]
    path = folder / "community.yaml"
    path.write_text(yaml.safe_dump(contents, default_flow_style=None, sort_keys=False))
    return path


def memory_mb(launcher: psutil.Process) -> float:
    """Of the launcher, the broker and every agent. Where the system tells, a shared page counts once."""
    total = 0
    with contextlib.suppress(psutil.Error):
        for process in (launcher, *launcher.children(recursive=True)):
            with contextlib.suppress(psutil.Error):
                memory = process.memory_full_info()
                total += getattr(memory, "pss", memory.rss)
    return total / 1e6


def clear(file: Path | str, out: Path, workers: int | None) -> tuple[float, float]:
    """Seconds from the command to its end, and the peak memory in MB."""
    command = [sys.executable, "-m", "peerwatt", "run", file, "--out", out]
    command += ["--workers", str(workers)] if workers else []
    started, peak_mb = time.perf_counter(), 0.0
    environment = os.environ | {"XDG_CACHE_HOME": str(out.parent / "cache")}
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, env=environment) as launcher:
        watched = psutil.Process(launcher.pid)
        while launcher.poll() is None:
            peak_mb = max(peak_mb, memory_mb(watched))
            with contextlib.suppress(subprocess.TimeoutExpired):
                launcher.wait(_SAMPLE_SECONDS)
    if launcher.returncode not in (0, 3):
        sys.exit(f"the run ended with status {launcher.returncode}")
    return time.perf_counter() - started, peak_mb


def measure(folder: Path, size: int, given: argparse.Namespace) -> dict[str, Any]:
    folder.mkdir(parents=True)
    file = write_community(folder, size, given.managers, given.seed)
    seconds, peak_mb = clear(file, folder / "run", given.workers)
    summary = peerwatt.Results(folder / "run").summary
    figures = {
        "members": size,
        "seconds": round(seconds, 1),
        "peak MB": round(peak_mb),
        "violations": summary["violations"],
        "unsettled": summary["unsettled_slots"],
        "curtailed kWh": round(summary["curtailed_kwh"], 1),
        "rounds": "{median:g}/{max}".format(**summary["rounds"]),
        "messages": summary["messages"],
        "folder MB": round(sum(path.stat().st_size for path in (folder / "run").rglob("*")) / 1e6),
    }
    if size > _MAX_CENTRAL:
        return figures
    started = time.perf_counter()
    best = central.optimum(load(file))
    welfare = float((best.welfare - best.preferences_and_fees).sum())
    return figures | {
        "gap %": round(100 * (welfare + summary["social_cost"]) / abs(welfare), 4),
        "central s": round(time.perf_counter() - started, 1),
    }


def print_table(
    measured: Callable[[Path, int, argparse.Namespace], dict[str, Any]], given: argparse.Namespace
) -> None:
    if not find_mosquitto():
        sys.exit("Mosquitto is not installed")
    rows = []
    with tempfile.TemporaryDirectory(prefix="peerwatt-") as scratch:
        for size in given.members:
            rows.append(measured((given.out or Path(scratch)) / f"{size}-members", size, given))
            print(", ".join(f"{key} {value}" for key, value in rows[-1].items()), flush=True)
    if len(rows) > 1:
        ratios = (rows[-1][key] / rows[0][key] for key in ("members", "seconds"))
        print("{:g} times the members took {:.1f} times as long".format(*ratios))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("members", type=int, nargs="*", default=[100, 1_000])
    parser.add_argument("--workers", type=int, default=os.cpu_count() or 1, help="default: one a core")
    parser.add_argument("--managers", action="store_true", help="in place of the nearest-neighbour graph")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--out", type=Path, help="keep the communities and their results under this folder")
    print_table(measure, parser.parse_args())


if __name__ == "__main__":
    main()
