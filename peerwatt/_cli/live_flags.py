"""Options that the commands of a live community share."""

from pathlib import Path
from typing import Annotated

import typer

_PANEL = "Live"

PaceOption = Annotated[
    float | None,
    typer.Option(help="Follow the wall clock: 1 is real time, 60 an hour a minute.", rich_help_panel=_PANEL),
]
UntilStoppedOption = Annotated[
    bool,
    typer.Option(
        "--until-stopped", help="Go on past the calendar's end; the profiles repeat.", rich_help_panel=_PANEL
    ),
]
ListenOption = Annotated[
    str | None,
    typer.Option(
        metavar="ADDRESS[:PORT]",
        help="Where guests connect, over TLS. Default: this host only.",
        rich_help_panel=_PANEL,
    ),
]
HostnameOption = Annotated[
    str | None,
    typer.Option(help="The name or address by which guests reach this host.", rich_help_panel=_PANEL),
]
CertificateOption = Annotated[
    Path | None,
    typer.Option(help="Your own certificate, in PEM. Default: one is made.", rich_help_panel=_PANEL),
]
KeyOption = Annotated[Path | None, typer.Option(help="Its key.", rich_help_panel=_PANEL)]
CaOption = Annotated[
    Path | None, typer.Option(help="Its authority, unless guests' systems trust it.", rich_help_panel=_PANEL)
]
GuestArgument = Annotated[str, typer.Argument(metavar="NAME", help="The guest's name in the market.")]
RunOption = Annotated[
    Path | None, typer.Option(metavar="RUN", help="Its results folder. Default: the one that is running.")
]
ConfigArgument = Annotated[Path, typer.Argument(metavar="CONFIG", help="Its configuration file.")]
FromOption = Annotated[
    str | None,
    typer.Option("--from", metavar="TIME", help="In the community's time zone. Default: as soon as it can."),
]
