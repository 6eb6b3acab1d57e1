"""One process of a market, from its configuration file."""

import contextlib
import fcntl
import importlib
import logging
import math
import os
import signal
import sys
from collections.abc import Callable, Sequence
from pathlib import Path

from pydantic import ValidationError

from peerwatt._process.nodes import node_for
from peerwatt._process.signals import catch
from peerwatt_broker import disk
from peerwatt_broker.processes.children import DISK_FULL, STOPPED
from peerwatt_broker.processes.parent_watch import watch_parent
from peerwatt_broker.runtime.node import Node
from peerwatt_broker.saved_state import FolderState
from peerwatt_broker.transport import mqtt
from peerwatt_coordinator.grid import pandapower_import
from peerwatt_schemas.base import Record
from peerwatt_schemas.config.process import ProcessConfig, ProsumerSettings
from peerwatt_schemas.errors import InputError, PeerwattError
from peerwatt_schemas.roles import ROLES
from peerwatt_schemas.topics import CHANNELS

_START_SECONDS = 90.0
"""The launcher has seen the broker listen, so a process that cannot connect for this long never will."""


def load_node(path: Path) -> Node:
    try:
        config = ProcessConfig.model_validate_json(path.read_bytes())
        # A relative folder lies beside the configuration.
        return node_for(config, FolderState(path.parent / (config.folder or f"{config.name}.state")))
    except OSError as error:
        raise InputError(f"{error.filename}: {error.strerror}") from None
    except ValidationError as error:
        faults = error.errors(include_input=False)
        raise InputError(
            f"{path}: {'.'.join(map(str, each['loc']))}: {each['msg']}" for each in faults
        ) from None


def start_logging() -> None:
    logging.basicConfig(level=logging.INFO, format="%(asctime)s %(name)s: %(message)s")


def serve_nodes(
    nodes: Sequence[Node], beat: Callable[[], None] = lambda: None, start_seconds: float = math.inf
) -> None:
    """Run until the market has finished, or until SIGTERM or Ctrl-C. `beat` is called all the while."""
    if any(node.config.settings.get("grid") for node in nodes):
        pandapower_import.load_in_background()
    signalled = catch(signal.SIGTERM, signal.SIGINT)

    def stopped() -> bool:
        beat()
        return signalled()

    with disk.explained(f"the files of {nodes[0].name}"):
        mqtt.serve(nodes, stopped, start_seconds)


def serve(paths: Sequence[Path]) -> bool:
    """False: it was stopped before the market had finished."""
    start_logging()
    nodes = [load_node(path) for path in paths]
    if folder := nodes[0].config.folder:
        # Held until this process ends, so that `--resume` can wait for that.
        states = (paths[0].parent / folder).parent
        states.mkdir(parents=True, exist_ok=True)
        fcntl.flock(os.open(states, os.O_RDONLY), fcntl.LOCK_SH)
    serve_nodes(nodes, start_seconds=_START_SECONDS)
    return all(node.role.finished for node in nodes)


def prepare() -> None:
    """In the launcher's fork server: do once what each of its children would do."""
    importlib.import_module(ROLES["prosumer"].module)
    models: list[type[Record]] = [ProcessConfig, ProsumerSettings]
    models.extend(channel.model for channel in CHANNELS.values())
    for model in models:
        model.model_rebuild()
    if sys.platform == "linux":
        # A process then waits for its turn when a message arrives, and finds many waiting, not one.
        with contextlib.suppress(OSError):
            os.sched_setscheduler(0, os.SCHED_BATCH, os.sched_param(0))


def main(arguments: Sequence[str]) -> int:
    """A child of the launcher."""
    watch_parent()
    try:
        return 0 if serve([Path(argument) for argument in arguments]) else STOPPED
    except Exception as error:
        if disk.is_full(error):
            return DISK_FULL
        if not isinstance(error, PeerwattError):
            raise
        print(error, file=sys.stderr)
        return 1


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
