import json
from pathlib import Path
from typing import Annotated

import typer

from peerwatt._cli.commands import AlgorithmOption, CommunityArgument, DesignOption, JsonOption, SlotsOption


def command(
    community: CommunityArgument,
    as_json: JsonOption = False,
    design: DesignOption = None,
    algorithm: AlgorithmOption = None,
    slots: SlotsOption = None,
    out: Annotated[Path | None, typer.Option(help="Keep each run's results in a folder under this.")] = None,
    transport: Annotated[
        str, typer.Option(help="memory: a simulation. mqtt: a process per agent.")
    ] = "memory",
    seed: Annotated[int, typer.Option(min=0, help="Of the in-memory network.")] = 0,
) -> None:
    """Show no market, each grid policy and the central optimum side by side."""
    from rich.console import Console

    from peerwatt._cli.comparison_table import print_comparison
    from peerwatt._loader.community_file import load
    from peerwatt._run.compare import compare_loaded

    loaded = load(community, design=design, algorithm=algorithm, slots=slots)
    if not as_json:
        whole, market = loaded.community, loaded.community.market
        size = f"{len(whole.members)} members, {whole.slots} slots of {whole.slot_minutes} min"
        print(f"{whole.name}: {size}; {market.design}, {market.algorithm}", flush=True)

    with Console(stderr=True).status("Comparing") as progress:
        comparison = compare_loaded(
            loaded, out, transport, seed, lambda label: progress.update(f"Clearing: {label}")
        )
    if as_json:
        print(json.dumps(comparison, indent=2))
    else:
        print_comparison(comparison)
