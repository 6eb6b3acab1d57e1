"""Loads the processes' code on another core, while the launcher loads its own and reads the community."""

import contextlib
from collections.abc import Iterator
from typing import NamedTuple

from peerwatt_broker.nursery import Nursery


class Nurseries(NamedTuple):
    members: Nursery
    coordinator: Nursery


@contextlib.contextmanager
def head_start(transport: str) -> Iterator[Nurseries | None]:
    if transport != "mqtt":
        yield None
        return
    with Nursery("peerwatt._process") as members, Nursery("peerwatt._coordinator_process") as coordinator:
        yield Nurseries(members, coordinator)
