"""Nodes for a run of two markets: a community, and the wholesale market above it."""

import importlib
import json
from typing import Any

from peerwatt_broker.node import Node
from peerwatt_broker.storage import Storage
from peerwatt_broker.wire import Packet
from peerwatt_schemas.config import ProcessConfig
from peerwatt_schemas.topics import Topics

_GATEWAY = "peerwatt_agents.gateway"
"""Has `create_pair`. Named, not imported, as a role's module is."""


def node_for(config: ProcessConfig, storage: Storage) -> Node:
    if config.upstream is not None:
        return Bridge(config, config.upstream, storage)
    if config.known_as is None:
        return Node(config, storage)
    node = Node(config.model_copy(update={"name": config.known_as}), storage)
    node.name = config.name
    return node


class _Share:
    """One of two roles' parts of a process's storage."""

    def __init__(self, storage: Storage, key: str, keeps_diary: bool) -> None:
        self._storage, self._key, self._keeps_diary = storage, key, keeps_diary

    def _states(self) -> dict[str, Any]:
        states: dict[str, Any] = json.loads(self._storage.load() or '{"format": 1}')
        return states

    def load(self) -> str | None:
        return self._states().get(self._key)

    def save(self, state: str) -> None:
        self._storage.save(json.dumps(self._states() | {self._key: state}))

    def note(self, entry: dict[str, Any]) -> None:
        self._storage.note(entry if self._keeps_diary else {self._key: entry})

    def diary(self) -> list[dict[str, Any]]:
        return self._storage.diary()


class Bridge(Node):
    """One process and one connection, with a seat in each market."""

    def __init__(self, config: ProcessConfig, upstream: ProcessConfig, storage: Storage) -> None:
        own, upper = _Share(storage, "community", True), _Share(storage, "upstream", False)
        supplier, bidder = importlib.import_module(_GATEWAY).create_pair(config, own.load(), upper.load())
        super().__init__(config, own, supplier)
        self._upper = Node(upstream, upper, bidder)
        self._upper_root = Topics(upstream.community).root
        self.subscriptions = [*self.subscriptions, *self._upper.subscriptions]

    def deliver(self, topic: str, payload: bytes, now: float) -> None:
        if topic.startswith(self._upper_root):
            self._upper.deliver(topic, payload, now)
        else:
            super().deliver(topic, payload, now)

    def step(self, now: float) -> list[Packet]:
        # Each side acts on what the other has just learnt.
        packets = [*self._step_upper(now), *super().step(now), *self._step_upper(now)]
        if not self._upper.role.finished:
            self.role.wake_at = min(self.role.wake_at, self._upper.role.wake_at)
        return packets

    def _step_upper(self, now: float) -> list[Packet]:
        return [] if self._upper.role.finished else self._upper.step(now)
