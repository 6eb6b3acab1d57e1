"""What neighbours learn of each other's net loads, with the plain opening and with the secret one.

python benchmarks/privacy.py [--seeds N] [CASE ...]
"""

import argparse
import json
import shutil
import statistics
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import yaml

import peerwatt
from peerwatt._loader.community_file import BUNDLED, FILE_NAME
from peerwatt._results.audit import audit_run
from peerwatt_observer.audit.load_scores import SHAPE_SHARE
from peerwatt_observer.ledger.database import Ledger

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from support.households import household_market

Contents = dict[str, Any]


def bundled(name: str, **market: Any) -> Contents:
    contents = yaml.safe_load((BUNDLED / name / FILE_NAME).read_text("utf-8"))
    return contents | {"market": contents["market"] | market}


def with_engines(seed: int, count: int) -> Contents:
    """They undercut the supplier day and night, so between them they serve every load."""
    contents = household_market(homes=6, solar_share=0, seed=seed)
    engine = {"generator": 50.0, "cost": {"a": 0, "b": 0.05}}
    contents["members"] += [{"name": f"engine-{number}"} | engine for number in range(count)]
    return contents


CASES: dict[str, Callable[[int], Contents]] = {
    "village": lambda seed: bundled("village"),
    "village-rci": lambda seed: bundled("village", algorithm="rci"),
    "village-storage": lambda seed: bundled("village-storage"),
    "street": lambda seed: household_market(seed=seed),
    "street-rci": lambda seed: household_market(seed=seed, market={"algorithm": "rci"}),
    "four-weeks": lambda seed: household_market(homes=6, days=28, slot_minutes=60, seed=seed),
    "one-slot-windows": lambda seed: household_market(homes=6, seed=seed, market={"window_slots": 1}),
    "horizon": lambda seed: household_market(
        homes=6, days=3, slot_minutes=60, seed=seed, market={"window_slots": 1, "horizon_slots": 12}
    ),
    "moving-prices": lambda seed: household_market(
        seed=seed, external_grid={"import_price": 0.3, "export_price": 0.1, "slope": 0.0005}
    ),
    **{f"sellers-{count}": lambda seed, count=count: with_engines(seed, count) for count in (1, 2, 3)},
}


def measure(case: str, opening: str, seed: int) -> tuple[Contents, Contents]:
    """The run's summary, and by viewpoint the audit's finding for each net load."""
    contents = CASES[case](seed)
    contents["market"] = contents.get("market", {}) | {"opening": opening}
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(shutil.copytree(BUNDLED, Path(scratch, "all")), contents["name"])
        folder.mkdir(exist_ok=True)
        (folder / FILE_NAME).write_text(json.dumps(contents, default=str), "utf-8")
        results = peerwatt.run(folder / FILE_NAME, out=Path(scratch, "run"), transport="memory", seed=seed)
        if not results.ok:
            sys.exit(f"{case} did not clear with the {opening} opening and seed {seed}")
        with Ledger(results.folder) as ledger:
            audit = audit_run(ledger)
    sellers = {each["name"] for each in contents["members"] if {"pv", "generator"} & each.keys()}
    views = {"some partner": audit["partners"]} | {
        f"the {name}": audit["viewpoints"][name] for name in ("coalition", "supplier")
    }
    return results.summary, {
        label: [load | {"sells": name in sellers} for name, load in view["loads"].items()]
        for label, view in views.items()
    }


def nearest(loads: list[Contents]) -> str:
    errors, guessed = ([each[key] for each in loads] for key in ("error", "guess_error"))
    return "; ".join(
        f"{label}{sum(each <= SHAPE_SHARE for each in shares)} of {len(shares)} "
        f"(least error {100 * min(shares):.0f} %, median {100 * statistics.median(shares):.0f} %)"
        for label, shares in (("", errors), ("a guess ", guessed))
    )


def report(case: str, seeds: int) -> None:
    welfare = {}
    for opening in ("plain", "secret"):
        summaries, findings = zip(*(measure(case, opening, seed) for seed in range(seeds)), strict=True)
        welfare[opening] = [each["welfare"] for each in summaries]
        median = statistics.median(each["rounds"]["median"] for each in summaries)
        most = max(each["rounds"]["max"] for each in summaries)
        print(f"{case}, {opening}: median rounds {median:g}, at most {most}; shapes recovered by")
        least = min(load["opening_error"] for each in findings for load in each["some partner"])
        slots = max(load["slots_recovered"] for each in findings for load in each["some partner"])
        print(f"  inverting a first estimate: least error {100 * least:.0f} %, right in up to {slots} slots")
        for view in findings[0]:
            for kind, sells in (("buyers", False), ("sellers", True)):
                if loads := [load for each in findings for load in each[view] if load["sells"] == sells]:
                    print(f"  {view}, of {kind}: {nearest(loads)}")
    apart = max(abs(secret / plain - 1) for plain, secret in zip(*welfare.values(), strict=True))
    print(f"{case}: the welfare differs by at most {100 * apart:.4f} %", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", metavar="CASE", help=", ".join(CASES))
    parser.add_argument("--seeds", type=int, default=3)
    given = parser.parse_args()
    if unknown := set(given.cases) - CASES.keys():
        parser.error(f"no such case: {', '.join(unknown)}")
    for name in given.cases or CASES:
        report(name, given.seeds)
