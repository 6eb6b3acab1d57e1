"""Peerwatt beside a baseline, in the same run: `python benchmarks/speed.py [--repeats N] [WORK ...]`."""

import argparse
import contextlib
import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any
from unittest import mock

import baselines
import psutil
import relay
import scale
import year as village_year

import peerwatt
from peerwatt_agents.designs.peer_to_peer.negotiation.state import NegotiationState
from peerwatt_broker.server.mosquitto import find_mosquitto
from peerwatt_observer.ledger.database import Ledger


def run_over_mosquitto(out: Path, *arguments: str, watch_memory: bool = False) -> tuple[float, float]:
    """Seconds from the command to its end, and the most memory that a village house's process held, in MB.

    The cache lies beside `out`, so the first run in a folder reads its grid with pandapower.
    """
    started, peak_mb = time.perf_counter(), 0.0
    command = [sys.executable, "-m", "peerwatt", "run", *arguments, "--out", str(out)]
    environment = os.environ | {"XDG_CACHE_HOME": str(out.parent / "cache")}
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, env=environment) as launcher:
        while watch_memory and launcher.poll() is None:
            with contextlib.suppress(psutil.Error):
                for child in psutil.Process(launcher.pid).children(recursive=True):
                    if child.name().startswith("house-"):
                        peak_mb = max(peak_mb, child.memory_info().rss / 1e6)
            with contextlib.suppress(subprocess.TimeoutExpired):
                launcher.wait(0.2)
    seconds = time.perf_counter() - started
    if launcher.returncode not in (0, 3) or peerwatt.Results(out).summary["unsettled_slots"]:
        sys.exit(f"peerwatt run {' '.join(arguments)} did not clear")
    return seconds, peak_mb


def village(folder: Path) -> dict[str, float]:
    first, _ = run_over_mosquitto(folder / "first", "village")
    baseline = baselines.optimal_power_flows("village")
    again, _ = run_over_mosquitto(folder / "again", "village")
    _, peak_mb = run_over_mosquitto(folder / "watched", "village", watch_memory=True)
    return {
        "Peerwatt s": first,
        "runopp s": baseline,
        "times as fast": baseline / first,
        "with the grid cached s": again,
        "times as fast then": baseline / again,
        "prosumer MB": peak_mb,
    } | _rounds(peerwatt.Results(folder / "first"))


def year(folder: Path) -> dict[str, float]:
    seconds, _ = run_over_mosquitto(folder / "run", village_year.NAME)
    results, baseline = peerwatt.Results(folder / "run"), village_year.linear_optimum()
    # In a run of its own, as watching takes 5 % of a core, and nobody watches the baseline.
    _, peak_mb = scale.clear(village_year.NAME, folder / "watched", None)
    return {
        "Peerwatt s": seconds,
        "PyPSA s": baseline,
        "times as long": seconds / baseline,
        "peak MB": peak_mb,
        "folder MB": sum(path.stat().st_size for path in results.folder.rglob("*")) / 1e6,
        "violations": results.summary["violations"],
        "gap of steered slots %": village_year.steered_gap_percent(results),
    }


def storage(folder: Path) -> dict[str, float]:
    seconds, _ = run_over_mosquitto(folder / "run", "village-storage")
    return {"Peerwatt s": seconds} | _rounds(peerwatt.Results(folder / "run"))


def _rounds(results: peerwatt.Results) -> dict[str, float]:
    rounds = results.summary["rounds"]
    return {"median rounds": rounds["median"], "worst rounds": rounds["max"]}


def winter(folder: Path) -> dict[str, float]:
    seconds, _ = run_over_mosquitto(folder / "run", "winter")
    baseline = baselines.power_flows("winter", peerwatt.Results(folder / "run"))
    return {"Peerwatt s": seconds, "runpp s": baseline, "times as fast": baseline / seconds}


def negotiation(folder: Path) -> dict[str, float]:
    run_over_mosquitto(folder / "run", "village", "--policy", "none")
    estimates = relay.recorded_estimates(folder / "run")
    seconds, baseline = estimates[-1].time - estimates[0].time, relay.relay(estimates)
    return {"Peerwatt s": seconds, "bare paho s": baseline, "times as long": seconds / baseline}


def botelho(folder: Path) -> dict[str, float]:
    return _rounds(peerwatt.run("botelho", out=folder, policy="none", transport="memory"))


def warm_start(folder: Path) -> dict[str, float]:
    def rounds(out: Path) -> list[int]:
        baselines.clear_slot_by_slot("winter", out)
        with Ledger(out) as ledger:
            return [count for (count,) in ledger.rows("SELECT rounds FROM slots")]

    warm = rounds(folder / "warm")
    with mock.patch.object(NegotiationState, "_start_from"):
        cold = rounds(folder / "cold")
    figures = {}
    for name, of in (("median", statistics.median), ("mean", statistics.mean)):
        figures |= {f"{name} warm": of(warm), f"{name} cold": of(cold), f"{name} share": of(warm) / of(cold)}
    return figures


WORK: dict[str, Callable[[Path], dict[str, Any]]] = {
    each.__name__: each for each in (village, year, storage, winter, negotiation, botelho, warm_start)
}
_SEEDED = ("botelho", "warm_start")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("work", nargs="*", help=", ".join(WORK))
    parser.add_argument("--repeats", type=int, default=3)
    options = parser.parse_args()
    if unknown := set(options.work) - set(WORK):
        parser.error(f"no such work: {', '.join(unknown)}")
    if not find_mosquitto():
        sys.exit("The benchmarks need Mosquitto.")
    for name in options.work or WORK:
        runs = []
        for _ in range(1 if name in _SEEDED else options.repeats):
            with tempfile.TemporaryDirectory() as folder:
                runs.append(WORK[name](Path(folder)))
        medians = (f"{key} {statistics.median(run[key] for run in runs):.3g}" for key in runs[0])
        print(f"{name} (median of {len(runs)}): {', '.join(medians)}", flush=True)


if __name__ == "__main__":
    main()
