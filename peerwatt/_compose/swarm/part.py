"""A service of the market: one process, or a worker's members. It stays, to hand their records over."""

import fcntl
import os
import signal
import sys
import threading
import time
from pathlib import Path

from peerwatt import _compose as paths
from peerwatt._compose import part, swarm
from peerwatt._compose.swarm.hand_over import Giver, Link
from peerwatt._compose.swarm.secret_files import unpack
from peerwatt._process.main import start_logging
from peerwatt_schemas.base import COORDINATOR
from peerwatt_schemas.config.process import ProcessConfig
from peerwatt_schemas.errors import PeerwattError


def _has_finished(recorder: ProcessConfig) -> bool:
    """Its books are closed even if its volume is new. Waits until `setup` has made them."""
    from peerwatt_observer.ledger.database import Ledger

    paths.wait_until((path := Path(recorder.settings["ledger"])).exists)
    with Ledger(path) as ledger:
        return bool(ledger.get("finished"))


def main() -> None:
    start_logging()
    # A node that comes back may start this task before it has ended the last one.
    fcntl.flock(os.open(paths.STATE, os.O_RDONLY), fcntl.LOCK_EX)
    files = unpack()
    link = Link.model_validate_json(files[swarm.LINK_FILE])
    configs = part.configs_in(files[paths.CONFIG_FILE])
    folders = {config.name: Path(str(config.folder)) for config in configs}
    for config in configs:
        folders[config.name].mkdir(parents=True, exist_ok=True)
        if config.amendments:
            Path(config.amendments).write_bytes(files[Path(config.amendments).name])
        if config.role == "recorder" and _has_finished(config):
            (folders[config.name] / paths.DONE_FILE).touch()
    del files
    giver = Giver(link, folders, paths.STATE / link.run)
    threading.Thread(target=giver.serve, daemon=True).start()
    if not part.serve(configs):
        return
    # A broker that has restarted retains nothing, so whoever missed the end must be told again.
    coordinators = [config for config in configs if (config.known_as or config.name) == COORDINATOR]
    told = 0
    while True:
        signal.signal(signal.SIGTERM, lambda *_: sys.exit())
        if coordinators and told != giver.connections:
            told = giver.connections
            if not part.serve(coordinators, again=True):
                return
        paths.ALIVE.touch()
        time.sleep(1)


if __name__ == "__main__":
    try:
        main()
    except PeerwattError as error:
        sys.exit(str(error))
