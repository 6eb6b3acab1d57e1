"""Runs seeded variations of `hou`, and counts those that needed caps. It takes their number."""

import sys
import tempfile
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

from peerwatt._loader.community_file import load
from support.retail import cleared, variation


def main(count: int) -> int:
    hou, capped, unsafe, unsettled = load("hou"), 0, 0, 0
    print("seed  scope    limit %  slots with adder  capped  unsafe  unsettled  most rounds")
    for seed in range(count):
        loaded = variation(hou, seed)
        with tempfile.TemporaryDirectory() as folder:
            results = cleared(loaded, folder)
            summary, notes = results.summary, int(results.grid.note.notna().sum())
            priced = results.dispatch.query("tariff != 0").time.nunique()
        capped += notes > 0
        unsafe += summary["violations"] > 0
        unsettled += summary["unsettled_slots"] > 0
        scope, limit = loaded.community.transactive.adder.scope, loaded.community.grid.max_loading_percent
        print(
            f"{seed:4}  {scope:7}  {limit:7.1f}"
            f"  {priced:16}  {notes:6}  {summary['violations']:6}  {summary['unsettled_slots']:9}"
            f"  {summary['rounds']['max']:11}",
            flush=True,
        )
    print(f"Of {count}: {count - unsettled} settled, {capped} needed caps, {unsafe} stayed unsafe.")
    return int(unsettled > 0)


if __name__ == "__main__":
    sys.exit(main(int(sys.argv[1]) if len(sys.argv) > 1 else 20))
