from typing import Annotated

import typer

from peerwatt._cli.live_flags import FromOption, RunOption
from peerwatt_schemas.errors import InputError


def command(
    member: Annotated[
        str | None, typer.Option(metavar="NAME", help="A member or a guest. Default: the whole feeder.")
    ] = None,
    import_kw: Annotated[float | None, typer.Option(help="The most that it may draw.")] = None,
    feed_in_kw: Annotated[float | None, typer.Option(help="The most that it may feed in.")] = None,
    lift: Annotated[bool, typer.Option("--lift", help="End its caps instead.")] = False,
    start: FromOption = None,
    end: Annotated[
        str | None, typer.Option("--to", metavar="TIME", help="When it ends. Default: when it is lifted.")
    ] = None,
    run: RunOption = None,
) -> None:
    """Set a temporary cap on a member or on the feeder of a live run, or lift one."""
    from peerwatt._cli.site import find_site
    from peerwatt._run.live.changes import set_cap

    if lift == (import_kw is not None or feed_in_kw is not None):
        raise InputError("give --import-kw, --feed-in-kw or both; or else --lift alone")
    print(set_cap(find_site(run), member, import_kw, feed_in_kw, start, end))
