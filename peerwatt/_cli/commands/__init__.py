"""One module for each subcommand, named after it, with a function `command`."""

from typing import Annotated

import typer

CommunityArgument = Annotated[
    str, typer.Argument(metavar="COMMUNITY", help="A community file, or the name of a bundled community.")
]
DesignOption = Annotated[str | None, typer.Option(help="Market design, in place of the file's.")]
AlgorithmOption = Annotated[str | None, typer.Option(help="Negotiation algorithm, in place of the file's.")]
PolicyOption = Annotated[str | None, typer.Option(help="Grid policy, in place of the file's.")]
SlotsOption = Annotated[int | None, typer.Option(min=1, help="Number of slots, in place of the file's.")]
JsonOption = Annotated[bool, typer.Option("--json", help="Print JSON.")]
