"""One process of a market, from its configuration file."""

import contextlib
import importlib
import logging
import os
import signal
import sys
from collections.abc import Callable, Sequence
from pathlib import Path

from pydantic import ValidationError

from peerwatt_broker import mqtt
from peerwatt_broker.bridge import node_for
from peerwatt_broker.lifeline import follow_launcher
from peerwatt_broker.node import Node
from peerwatt_broker.storage import FolderStorage
from peerwatt_schemas.config import ProcessConfig, ProsumerSettings
from peerwatt_schemas.errors import InputError, PeerwattError
from peerwatt_schemas.roles import ROLES
from peerwatt_schemas.topics import CHANNELS


def load_node(path: Path) -> Node:
    try:
        config = ProcessConfig.model_validate_json(path.read_bytes())
        # A relative folder lies beside the configuration.
        return node_for(config, FolderStorage(path.parent / (config.folder or f"{config.name}.state")))
    except OSError as error:
        raise InputError(f"{error.filename}: {error.strerror}") from None
    except ValidationError as error:
        faults = error.errors(include_input=False)
        raise InputError(
            f"{path}: {'.'.join(map(str, each['loc']))}: {each['msg']}" for each in faults
        ) from None


def start_logging() -> None:
    logging.basicConfig(level=logging.INFO, format="%(asctime)s %(name)s: %(message)s")


def serve_nodes(nodes: Sequence[Node], beat: Callable[[], None] = lambda: None) -> None:
    """Run until the market has finished, or until SIGTERM or Ctrl-C. `beat` is called all the while."""
    signals: list[int] = []
    for number in (signal.SIGTERM, signal.SIGINT):
        signal.signal(number, lambda received, _: signals.append(received))

    def stopped() -> bool:
        beat()
        return bool(signals)

    mqtt.serve(nodes, stopped)


def serve(paths: Sequence[Path]) -> None:
    start_logging()
    serve_nodes([load_node(path) for path in paths])


def prepare() -> None:
    """In the launcher's nursery: do once what each of its children would do."""
    importlib.import_module(ROLES["prosumer"].module)
    for model in (ProcessConfig, ProsumerSettings, *(channel.model for channel in CHANNELS.values())):
        model.model_rebuild()
    if sys.platform == "linux":
        # A process then waits for its turn when a message arrives, and finds many waiting, not one.
        with contextlib.suppress(OSError):
            os.sched_setscheduler(0, os.SCHED_BATCH, os.sched_param(0))


def main(arguments: Sequence[str]) -> int:
    """A child of the launcher."""
    follow_launcher()
    try:
        serve([Path(argument) for argument in arguments])
    except PeerwattError as error:
        print(error, file=sys.stderr)
        return 1
    return 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
