import json
from typing import TYPE_CHECKING, Annotated

import typer

from peerwatt._cli.commands import JsonOption
from peerwatt._cli.series_flags import series_options

if TYPE_CHECKING:
    from peerwatt._series import SeriesOptions


@series_options
def command(
    file: Annotated[str, typer.Argument(metavar="FILE", help="A file of meter values or prices, or a grid.")],
    as_json: JsonOption = False,
    *,
    options: "SeriesOptions",
) -> None:
    """Show how a data file or a grid is read, and why."""
    from peerwatt._cli.inspect_report import inspect

    facts, lines = inspect(file, options)
    print(json.dumps(facts, indent=2) if as_json else "\n".join(lines))
