from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from peerwatt._cli.commands import JsonOption
from peerwatt._cli.series_flags import series_options

if TYPE_CHECKING:
    from peerwatt._series import SeriesOptions


@series_options
def command(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A history of prices.")],
    out: Annotated[Path | None, typer.Option(help="Folder for the results. Default: under results/.")] = None,
    load: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="The column of a load forecast, or none. Default: one so named."),
    ] = None,
    load_file: Annotated[
        Path | None, typer.Option(help="Where the load forecast is, if not in FILE.")
    ] = None,
    test_days: Annotated[
        int | None, typer.Option(min=1, help="Days in the back-test. Default: 56, or a quarter of them all.")
    ] = None,
    seed: Annotated[int, typer.Option(min=0, help="Of the particle swarm.")] = 0,
    as_json: JsonOption = False,
    *,
    options: "SeriesOptions",
) -> None:
    """Forecast the next day's prices, with a back-test."""
    import json

    from peerwatt._cli.forecast_report import forecast, print_forecast

    summary = forecast(file, options, out=out, load=load, load_file=load_file, test_days=test_days, seed=seed)
    if as_json:
        print(json.dumps(summary, indent=2))
    else:
        print_forecast(summary)
