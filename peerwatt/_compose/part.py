"""The container of one process of the market."""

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
        if node.online and time.monotonic() >= beat_at:
            beat_at = time.monotonic() + _BEAT_SECONDS
            paths.ALIVE.touch()

    serve_nodes([node], beat)
    if node.role.finished:
        folder.mkdir(exist_ok=True)
        (folder / paths.DONE_FILE).touch()


if __name__ == "__main__":
    try:
        main()
    except PeerwattError as error:
        sys.exit(str(error))
