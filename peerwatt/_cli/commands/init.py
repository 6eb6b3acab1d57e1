from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from peerwatt._cli.series_flags import meter_options

if TYPE_CHECKING:
    from peerwatt._series import SeriesOptions


@meter_options
def command(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="Where to write it.")],
    example: Annotated[
        str | None, typer.Option(metavar="NAME", help="A bundled community to start from. Default: village.")
    ] = None,
    grid: Annotated[
        str | None, typer.Option(metavar="FILE", help="A pandapower file or network, or a SimBench code.")
    ] = None,
    meters: Annotated[Path | None, typer.Option(metavar="FOLDER", help="A folder of meter files.")] = None,
    *,
    options: "SeriesOptions",
) -> None:
    """Write a commented community that runs as it is, from an example or from your own files."""
    import shlex

    from peerwatt._init import write_community
    from peerwatt._run.terminal import describe

    path, loaded, notes = write_community(folder, example, grid, meters, options)
    print(f"Wrote {path}\n{describe(loaded)}", *(f"Note: {note}" for note in notes), sep="\n")
    print(f"Next: peerwatt run {shlex.quote(str(folder))}")
