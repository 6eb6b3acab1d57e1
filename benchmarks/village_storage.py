"""Runs `village-storage`, and sets it beside the central optimum and the optimum of `village`."""

import sys
import tempfile

import peerwatt
from peerwatt._designs.peer_to_peer import optimum as central
from peerwatt._loader.community_file import load


def main() -> int:
    with tempfile.TemporaryDirectory() as folder:
        results = peerwatt.run("village-storage", out=folder, transport="memory")
    summary, best = results.summary, central.optimum(load("village-storage"))
    gap_percent = 100 * (1 - summary["welfare"] / best.welfare.sum())
    bare_kwh = central.optimum(load("village")).curtailed_kwh.sum()
    print(f"welfare {summary['welfare']:.4f}, optimum {best.welfare.sum():.4f}, gap {gap_percent:.3f} %")
    print(f"curtailed {summary['curtailed_kwh']:.2f} kWh; in village at least {bare_kwh:.2f} kWh")
    print(f"cars that left short: {len(summary['unmet_charging'])}; rounds: {summary['rounds']}")
    met = abs(gap_percent) <= 0.5 and summary["curtailed_kwh"] < bare_kwh and not summary["unmet_charging"]
    return int(not (results.ok and met))


if __name__ == "__main__":
    sys.exit(main())
