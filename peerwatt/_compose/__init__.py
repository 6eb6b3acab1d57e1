"""A community in containers: the compose file, and what runs in each container. These are their paths."""

import signal
import sys
import time
from collections.abc import Callable
from pathlib import Path

USER_ID = 10001
"""User and group, as in the Dockerfile."""
BROKER = "broker"
INSIDE_PORT = 1883
DASHBOARD_PORT = 8000
STAY = "--stay"

CONFIG = Path("/etc/peerwatt")
"""In each container: its own configuration."""
STATE = Path("/var/lib/peerwatt")
"""In each container: what it keeps. A new volume here takes its owner from the image."""
RESULTS = Path("/results")
ALIVE = Path("/tmp/alive")
"""Touched while all is well, for the health check."""

VOLUMES = Path("/volumes")
"""In `setup`, every configuration volume; in `results`, every state volume."""
STATES = Path("/states")
"""In the operator's container, every state volume."""
IN_COMPOSE = "PEERWATT_COMPOSE_COMMUNITY"
"""Set in that container, to the community that `setup` loads."""
COMMUNITY = Path("/community")
PROJECT = Path("/project")
TLS = Path("/tls")

CONFIG_FILE = "config.json"
RUN_FILE = "run.json"
DONE_FILE = "done"
COORDINATOR_FILE = "coordinator.json"
REMOTE_STATE = Path("coordinator.state")
"""Of a coordinator on another host: beside its file."""
REGISTRY = Path("peerwatt/office")
"""Below the broker's state, which is its XDG_STATE_HOME."""


def is_worker(service: str) -> bool:
    """Its state has a folder for each of its members."""
    return service.startswith("worker.")


def wait_until(condition: Callable[[], object]) -> None:
    """Containers start in any order."""
    while not condition():
        time.sleep(0.2)


def linger(config: Path) -> None:
    """The engine restarts a pilot's container however it ends. So one that is done waits for the next run."""
    if STAY in sys.argv:
        signal.signal(signal.SIGTERM, lambda *_: sys.exit())
        before = config.read_bytes()
        while config.read_bytes() == before:
            ALIVE.touch()
            time.sleep(5)
