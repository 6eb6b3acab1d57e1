"""Runs the week of `village-winter` over Mosquitto, with no steering and with `nodal`.

With `--optimum`, it also solves the same windows centrally within the AC limits.
"""

import os
import sys
import tempfile
import time
from typing import Any

import peerwatt
from peerwatt._designs.peer_to_peer import optimum as central
from peerwatt._loader.community_file import load
from peerwatt_broker.server.mosquitto import find_mosquitto

NAME = "village-winter"
TARGET_SECONDS = 120


def cleared(policy: str) -> tuple[dict[str, Any], float]:
    started, cpu_before = time.monotonic(), sum(os.times()[:4])
    with tempfile.TemporaryDirectory() as folder:
        summary = peerwatt.run(NAME, out=folder, policy=policy).summary
    seconds, gains = time.monotonic() - started, summary["gains"]
    print(
        f"{policy}: {summary['violations']} slots break a limit, worst loading "
        f"{summary['max_loading_percent']:.1f} %, {summary['unsettled_slots']} unsettled; "
        f"unmet heat in {len(summary['unmet_heat'])} slots, "
        f"{len(summary['unmet_charging'])} cars left short\n"
        f"  welfare {summary['welfare']:.2f}; members gain {gains['members']:.2f}, "
        f"{len(gains['worse_off'])} worse off; "
        f"with no market {gains['no_market_unsafe_slots']} slots are unsafe\n"
        f"  {seconds:.1f} s, {sum(os.times()[:4]) - cpu_before:.1f} s of CPU, "
        f"at a load average of {os.getloadavg()[0]:.1f}; rounds {summary['rounds']}, "
        f"{summary['messages']:,} messages",
        flush=True,
    )
    return summary, seconds


def main() -> int:
    if not find_mosquitto():
        sys.exit("This benchmark needs Mosquitto.")
    (unsteered, unsteered_seconds), (steered, seconds) = cleared("none"), cleared("nodal")
    print(f"steering takes {seconds / unsteered_seconds:.2f} times as long")
    if "--optimum" in sys.argv:
        best = central.optimum(load(NAME)).welfare.sum()
        print(f"optimum {best:.2f}, gap {100 * (steered['welfare'] / best - 1):.4f} %")
    faults = [steered[key] for key in ("violations", "unsettled_slots", "unmet_heat", "unmet_charging")]
    met = unsteered["violations"] and not any(faults) and not steered["gains"]["worse_off"]
    return int(not (met and seconds < TARGET_SECONDS))


if __name__ == "__main__":
    sys.exit(main())
