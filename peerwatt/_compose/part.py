"""The container of one process of the market."""

import faulthandler
import math
import shutil
import sys
import time
from pathlib import Path

from peerwatt import _compose as paths
from peerwatt._process.main import load_node, serve_nodes, start_logging
from peerwatt_schemas.config.process import ProcessConfig
from peerwatt_schemas.errors import PeerwattError

_BEAT_SECONDS = 2.0
_HUNG_SECONDS = 900.0
"""A process whose step takes this long ends, with a traceback."""


def main() -> None:
    start_logging()
    file = paths.CONFIG / paths.CONFIG_FILE
    paths.wait_until(file.exists)
    folder = Path(str(ProcessConfig.model_validate_json(file.read_bytes()).folder))
    for earlier in set(paths.STATE.iterdir()) - {folder}:
        shutil.rmtree(earlier, ignore_errors=True)
    if (folder / paths.DONE_FILE).exists():
        paths.linger(file)
        return
    node = load_node(file)
    beat_at = -math.inf

    def beat() -> None:
        nonlocal beat_at
        if time.monotonic() >= beat_at:
            beat_at = time.monotonic() + _BEAT_SECONDS
            # The engine starts a container again that has ended, but not one that has become unhealthy.
            faulthandler.dump_traceback_later(_HUNG_SECONDS, exit=True)
            if node.online:
                paths.ALIVE.touch()

    serve_nodes([node], beat)
    faulthandler.cancel_dump_traceback_later()
    if node.role.finished:
        folder.mkdir(exist_ok=True)
        (folder / paths.DONE_FILE).touch()


if __name__ == "__main__":
    try:
        main()
    except PeerwattError as error:
        sys.exit(str(error))
