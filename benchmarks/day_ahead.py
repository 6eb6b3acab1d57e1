"""How close the day-ahead market comes to the central optimum.

python benchmarks/day_ahead.py [VARIATIONS OF IEEE30] [SMALL RANDOM MARKETS]
"""

import statistics
import sys
import tempfile
from collections.abc import Iterable
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parent.parent / "tests"))

from peerwatt._community.loaded import LoadedCommunity
from peerwatt._loader.community_file import load
from support.day_ahead import gaps, random_market, run_study, varied


def measure(label: str, studies: Iterable[LoadedCommunity]) -> bool:
    rows = []
    for number, loaded in enumerate(studies):
        with tempfile.TemporaryDirectory() as folder:
            results = run_study(loaded, folder)
            if not results.ok:
                print(f"{label} {number}: {results.summary['problems'][0]['cause']}")
                return False
            rows.append((*gaps(loaded, results), results.summary["rounds"]["max"]))
        print(
            f"{label} {number}: welfare {rows[-1][0]:.1e}, price {rows[-1][1]:.1e}, {rows[-1][2]} rounds",
            flush=True,
        )
    if not rows:
        return True
    welfare, price, rounds = zip(*rows, strict=True)
    print(
        f"{label}, {len(rows)} runs: welfare within {max(welfare):.4%}, prices within {max(price):.3%}; "
        f"rounds {statistics.median(rounds):g} (median), {max(rounds)} at most"
    )
    return bool(max(welfare) < 1e-3 and max(price) < 1e-2)


def main(variations: int = 10, small: int = 40) -> int:
    ieee30 = load("ieee30")
    passed = [
        measure("small market", (load(random_market(seed)) for seed in range(small))),
        measure("ieee30", [ieee30]),
        measure("ieee30 varied", (varied(ieee30, seed) for seed in range(variations))),
    ]
    return int(not all(passed))


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
