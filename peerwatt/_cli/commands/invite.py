import os
import sys
from pathlib import Path
from typing import Annotated

import typer

from peerwatt._cli.live_flags import GuestArgument, RunOption
from peerwatt_schemas.errors import InputError


def command(
    name: GuestArgument,
    connection_kw: Annotated[
        float | None, typer.Option(help="The most that it may feed in or draw. Not for an attached member.")
    ] = None,
    bus: Annotated[str | None, typer.Option(help="Name or index of its bus, if there is a grid.")] = None,
    phase: Annotated[
        str | None,
        typer.Option(metavar="a|b|c", help="Its one phase, with grid.phases: 3. Default: all three."),
    ] = None,
    out: Annotated[
        str | None, typer.Option(metavar="FILE", help="Default: NAME.invitation.json. With -, print it.")
    ] = None,
    run: RunOption = None,
) -> None:
    """Admit an outside agent to a running community, and write its invitation."""
    from peerwatt._run.live.admissions import invite, revoke
    from peerwatt._run.live.guest_registry import GuestRegistry

    registry = GuestRegistry.find(run)
    path = Path(out or f"{name}.invitation.json")
    if out != "-" and path.exists():
        raise InputError(f"{path} already exists, and may hold someone's password; choose another --out")
    text = invite(registry, name, bus, connection_kw, phase).model_dump_json(indent=2, exclude_none=True)
    if out == "-":
        print(text)
    else:
        try:
            with os.fdopen(
                os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600), "w", encoding="utf-8"
            ) as file:
                print(text, file=file)
        except OSError as error:
            revoke(registry, name)
            raise InputError(f"cannot write {path}: {error.strerror}; {name} was not admitted") from None
    where = "The invitation" if out == "-" else path
    print(f"{name} trades from the first window after it connects.", file=sys.stderr)
    print(f"{where} holds its passwords: hand it over privately.", file=sys.stderr)
