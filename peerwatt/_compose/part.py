"""The container of one process of the market, or of a worker with several members."""

import faulthandler
import math
import shutil
import sys
import time
from collections.abc import Sequence
from pathlib import Path

from peerwatt import _compose as paths
from peerwatt._process.main import serve_nodes, start_logging
from peerwatt._process.nodes import node_for
from peerwatt_broker.processes.children import allow_many_files
from peerwatt_broker.saved_state import FolderState
from peerwatt_schemas.config.process import ProcessConfig
from peerwatt_schemas.errors import PeerwattError

_BEAT_SECONDS = 2.0
_HUNG_SECONDS = 900.0
"""A process whose step takes this long ends, with a traceback."""


def configs_in(contents: bytes) -> list[ProcessConfig]:
    return [ProcessConfig.model_validate_json(line) for line in contents.splitlines()]


def _done_file(config: ProcessConfig) -> Path:
    return Path(str(config.folder), paths.DONE_FILE)


def serve(configs: Sequence[ProcessConfig], *, again: bool = False) -> bool:
    """Those that have not finished yet, or all `again`. False: it was stopped before they had."""
    for earlier in set(paths.STATE.iterdir()) - {paths.STATE / configs[0].run}:
        shutil.rmtree(earlier, ignore_errors=True)
    configs = [config for config in configs if again or not _done_file(config).exists()]
    if not configs:
        return True
    allow_many_files()
    nodes = [node_for(config, FolderState(_done_file(config).parent)) for config in configs]
    beat_at = -math.inf

    def beat() -> None:
        nonlocal beat_at
        if time.monotonic() >= beat_at:
            beat_at = time.monotonic() + _BEAT_SECONDS
            # The engine starts a container again that has ended, but not one that has become unhealthy.
            faulthandler.dump_traceback_later(_HUNG_SECONDS, exit=True)
            if any(node.online for node in nodes):
                paths.ALIVE.touch()

    serve_nodes(nodes, beat)
    faulthandler.cancel_dump_traceback_later()
    for config, node in zip(configs, nodes, strict=True):
        if node.role.finished:
            _done_file(config).parent.mkdir(parents=True, exist_ok=True)
            _done_file(config).touch()
    return all(node.role.finished for node in nodes)


def main() -> None:
    start_logging()
    file = paths.CONFIG / paths.CONFIG_FILE
    paths.wait_until(file.exists)
    configs = configs_in(file.read_bytes())
    was_done = all(_done_file(config).exists() for config in configs)
    serve(configs)
    if was_done:
        paths.linger(file)


if __name__ == "__main__":
    try:
        main()
    except PeerwattError as error:
        sys.exit(str(error))
