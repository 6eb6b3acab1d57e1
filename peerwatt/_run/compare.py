"""Clearing one community in several ways, for Python and for the command line alike."""

import re
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

from peerwatt._community.checks import check_study
from peerwatt._community.loaded import LoadedCommunity
from peerwatt._community.markets import markets_of
from peerwatt._designs.comparison_rows import Row
from peerwatt._loader.community_file import Source, load
from peerwatt._results import comparison
from peerwatt._run.api import clear
from peerwatt_schemas.errors import InputError


def compare(
    community: Source = "village",
    *,
    out: str | Path | None = None,
    design: str | None = None,
    algorithm: str | None = None,
    slots: int | None = None,
    transport: str = "memory",
    seed: int = 0,
) -> dict[str, Any]:
    """Set no market, each grid policy and the central optimum side by side.

    Args:
        community: A community file, the name of a bundled one, or a file's contents as a dict.
        out: Keep each run's results in a folder under this. By default they are thrown away.
        design, algorithm, slots, transport, seed: As for `run`.

    Returns:
        What `peerwatt compare --json` prints. `pandas.DataFrame(comparison["rows"])` makes a table of it.

    Raises:
        InputError: With every mistake in the input.
    """
    return compare_loaded(
        load(community, design=design, algorithm=algorithm, slots=slots), out, transport, seed
    )


def compare_loaded(
    loaded: LoadedCommunity,
    out: str | Path | None,
    transport: str,
    seed: int,
    on_row: Callable[[str], None] = lambda label: None,
) -> dict[str, Any]:
    communities = [market.loaded.community for market in markets_of(loaded)]
    for community in communities:
        check_study(community)
    if names := [each.name for one in communities for each in one.members if not each.share_figures]:
        raise InputError(f"{names[0]} has `share_figures: false`, and a comparison needs everyone's costs")
    with tempfile.TemporaryDirectory(prefix="peerwatt-") as scratch:

        def run(label: str, variant: LoadedCommunity) -> Row:
            on_row(label)
            folder = Path(out or scratch, re.sub(r"\W+", "-", label))
            return comparison.row_of(label, clear(variant, out=folder, transport=transport, seed=seed))

        return comparison.compare(loaded, run)
