from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from peerwatt._cli.series_flags import billing_options
from peerwatt_schemas.errors import InputError

if TYPE_CHECKING:
    from peerwatt._series import SeriesOptions


@billing_options
def command(
    run: Annotated[Path, typer.Argument(metavar="RUN", help="A results folder. Its run may still be going.")],
    meters: Annotated[Path, typer.Option(metavar="PATH", help="A meter file, or a folder of them.")],
    out: Annotated[Path, typer.Option(metavar="DIR", help="Where to write. A preview there is replaced.")],
    start: Annotated[
        str | None,
        typer.Option("--from", metavar="TIME", help="Such as 2024-06-01. Default: the run's start."),
    ] = None,
    end: Annotated[
        str | None, typer.Option("--to", metavar="TIME", help="The first moment that is not billed.")
    ] = None,
    final: Annotated[
        bool,
        typer.Option("--final", help="Number it, and record it with the run. Otherwise it is a preview."),
    ] = False,
    rule: Annotated[
        str, typer.Option(help="metered: contracts count as far as meters bear them out. firm: they stand.")
    ] = "metered",
    provisional: Annotated[
        bool, typer.Option("--provisional", help="Bill the schedule where a file is short or absent.")
    ] = False,
    member: Annotated[
        list[str] | None, typer.Option(metavar="METER=NAME", help="Whose a meter is. Repeatable.")
    ] = None,
    skip: Annotated[
        list[str] | None, typer.Option(metavar="METER", help="It is no member's. Repeatable.")
    ] = None,
    accept: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="Its implausible readings are true. Repeatable.")
    ] = None,
    *,
    options: "SeriesOptions",
) -> None:
    """Bill a run by what the meters show, and write a statement for each member."""
    from peerwatt._cli.settlement_table import print_settlement
    from peerwatt._settle.api import settle

    if wrong := [pair for pair in member or () if not all(pair.rpartition("="))]:
        raise InputError(f"--member: expected METER=NAME, got {wrong[0]!r}")
    keywords: dict[str, Any] = {"rule": rule, **options.model_dump(exclude_unset=True)}
    names = dict(pair.rsplit("=", 1) for pair in member or ())
    print_settlement(
        settle(
            run,
            meters,
            out,
            start=start,
            end=end,
            final=final,
            provisional=provisional,
            names=names,
            skip=skip or (),
            accept=accept or (),
            **keywords,
        )
    )
