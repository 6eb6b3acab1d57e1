"""Loads the processes' code on another core, while the launcher loads its own and reads the community."""

import contextlib
from collections.abc import Iterator
from typing import NamedTuple

from peerwatt_broker.processes.fork_server import ForkServer, fork_servers


class ForkServers(NamedTuple):
    members: ForkServer
    coordinator: ForkServer


@contextlib.contextmanager
def start_fork_servers(transport: str) -> Iterator[ForkServers | None]:
    if transport != "mqtt":
        yield None
        return
    with fork_servers("peerwatt._process.main", "peerwatt._process.coordinator") as servers:
        yield ForkServers(*servers)
