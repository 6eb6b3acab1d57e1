import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from peerwatt._cli.commands import JsonOption
from peerwatt._cli.series_flags import series_options
from peerwatt_schemas.errors import InputError

if TYPE_CHECKING:
    from peerwatt._series import SeriesOptions


@series_options
def command(
    file: Annotated[str, typer.Argument(metavar="FILE", help="A file of meter values or prices, or a grid.")],
    as_json: JsonOption = False,
    draw: Annotated[
        bool, typer.Option("--draw", help="Draw the series and its mean day in the terminal.")
    ] = False,
    chart: Annotated[
        Path | None, typer.Option(metavar="FILE.html", help="Write a chart that can be zoomed.")
    ] = None,
    *,
    options: "SeriesOptions",
) -> None:
    """Show how a data file or a grid is read, and why."""
    from peerwatt._cli.inspect_report import inspect

    if draw and as_json:
        raise InputError("--draw has no use with --json; --chart writes a drawing to a file")
    facts, lines = inspect(file, options, draw, chart)
    print(json.dumps(facts, indent=2) if as_json else "\n".join(lines))
