"""The `peerwatt` command. Each subcommand is a module of `commands`, which imports heavy things late."""

import importlib
import pkgutil
import signal
import sys
import time
from importlib.metadata import version
from typing import Annotated, Any

import typer
from typer.core import TyperArgument, TyperCommand, TyperGroup

from peerwatt._cli import commands
from peerwatt_coordinator.grid.pandapower_import import allow_deferring
from peerwatt_schemas.errors import InputError, PeerwattError


def _with_plain_placeholders(parameters: list[Any]) -> list[Any]:
    """Typer would show Python's types, such as `<bool>` for a flag."""
    for parameter in parameters:
        if isinstance(parameter, TyperArgument):
            parameter.display_type_rich = lambda ctx: None  # type: ignore[method-assign]
        elif parameter.is_flag:
            parameter.metavar = ""
        elif parameter.metavar is None:
            parameter.metavar = max(parameter.opts, key=len).split("-")[-1].upper()
    return parameters


class _Command(TyperCommand):
    def get_params(self, ctx: Any) -> list[Any]:
        return _with_plain_placeholders(super().get_params(ctx))


class _Group(TyperGroup):
    def get_params(self, ctx: Any) -> list[Any]:
        return _with_plain_placeholders(super().get_params(ctx))


app = typer.Typer(cls=_Group, no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"peerwatt {version('peerwatt')}")
        raise typer.Exit


@app.callback()
def _options(
    _: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """A local energy market: one process per agent, over MQTT, inside the grid's limits.

    Exit status: 0 cleared within limits; 1 failed; 2 bad input; 3 some slot did not settle or breaks a limit.
    """


for _module in pkgutil.iter_modules(commands.__path__):
    app.command(_module.name, cls=_Command)(
        importlib.import_module(f"{commands.__name__}.{_module.name}").command
    )


def main() -> None:
    # So that a `kill` unwinds the launcher, as Ctrl-C does.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    allow_deferring()
    try:
        # Until now the process has only been loading code, so its CPU time says when it started.
        app(prog_name="peerwatt", obj=time.monotonic() - time.process_time())
    except PeerwattError as error:
        print(error, file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
