import os
from typing import Annotated

import typer

from peerwatt._cli.commands import AlgorithmOption, DesignOption, PolicyOption, SlotsOption
from peerwatt._cli.live_flags import FromOption, RunOption
from peerwatt_schemas.errors import InputError


def command(
    community: Annotated[
        str | None, typer.Argument(metavar="[COMMUNITY]", help="As it is to be. Default: the run's own file.")
    ] = None,
    start: FromOption = None,
    run: RunOption = None,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Only check it, and say what differs.")] = False,
    design: DesignOption = None,
    algorithm: AlgorithmOption = None,
    policy: PolicyOption = None,
    slots: SlotsOption = None,
) -> None:
    """Apply an edited community file to a live run, from a stated time on. The market goes on."""
    from peerwatt import _compose as paths
    from peerwatt._cli.site import find_site
    from peerwatt._loader.community_file import load
    from peerwatt._run.live.changes import change_run
    from peerwatt_observer.ledger.database import Ledger

    site = find_site(run)
    if site.prefix:
        raise InputError(f"a change is read through the file that was run; give --run {site.run_folder.path}")
    with Ledger(site.folder.ledger) as ledger:
        source = community or os.environ.get(paths.IN_COMPOSE) or ledger.get("source")
    if source is None:
        raise InputError("the run was not made from a community file, so name one")
    loaded = load(source, design=design, algorithm=algorithm, policy=policy, slots=slots)
    for note in loaded.notes:
        print(f"Note: {note}")
    print(*change_run(site, loaded, start, dry_run=dry_run), sep="\n")
    if dry_run:
        print("Nothing was changed.")
