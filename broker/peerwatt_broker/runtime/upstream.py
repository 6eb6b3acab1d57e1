"""The node that takes part in two markets: a community, and the wholesale market above it."""

import json
import math
from collections.abc import Callable
from typing import Any

from peerwatt_broker.role import Role
from peerwatt_broker.runtime.node import Node
from peerwatt_broker.runtime.wire import Packet
from peerwatt_broker.saved_state import SavedState
from peerwatt_schemas.config.process import ProcessConfig
from peerwatt_schemas.topics import Topics

RolePair = Callable[[SavedState, SavedState], tuple[Role, Role]]
"""Makes the role below and the role above, each from its own saved state."""


class _Share:
    """One of two roles' parts of a process's storage."""

    def __init__(self, saved_state: SavedState, key: str, keeps_record: bool) -> None:
        self._saved_state, self._key, self._keeps_record = saved_state, key, keeps_record

    def _states(self) -> dict[str, Any]:
        states: dict[str, Any] = json.loads(self._saved_state.load() or '{"format": 1}')
        return states

    def load(self) -> str | None:
        return self._states().get(self._key)

    def save(self, state: str) -> None:
        self._saved_state.save(json.dumps(self._states() | {self._key: state}))

    def note(self, entry: dict[str, Any]) -> None:
        self._saved_state.note(entry if self._keeps_record else {self._key: entry})

    def private_record(self, *, outcomes: bool = True) -> list[dict[str, Any]]:
        return self._saved_state.private_record(outcomes=outcomes)


class UpstreamNode(Node):
    """One process and one connection, with a place in each market."""

    def __init__(
        self, config: ProcessConfig, upstream: ProcessConfig, saved_state: SavedState, create_roles: RolePair
    ) -> None:
        own, upper = _Share(saved_state, "community", True), _Share(saved_state, "upstream", False)
        supplier, bidder = create_roles(own, upper)
        super().__init__(config, own, supplier)
        self._upper = Node(upstream, upper, bidder)
        self._upper_root = Topics(upstream.community).root
        self.subscriptions = [*self.subscriptions, *self._upper.subscriptions]
        self._has_mail, self._due_at = False, -math.inf

    def deliver(self, topic: str, payload: bytes, now: float) -> None:
        if topic.startswith(self._upper_root):
            self._upper.deliver(topic, payload, now)
        else:
            self._has_mail = True
            super().deliver(topic, payload, now)

    def step(self, now: float) -> list[Packet]:
        # Each side acts on what the other has just learnt. A step below is dear, and most rounds need none.
        upper = self._upper.role
        packets = self._step_upper(now)
        if self._has_mail or now >= self._due_at or upper.wake_at <= now:
            packets += super().step(now)
            self._has_mail, self._due_at = False, self.role.wake_at
            packets += self._step_upper(now)
        self.role.wake_at = min(self._due_at, upper.wake_at)
        return packets

    def _step_upper(self, now: float) -> list[Packet]:
        """Also when the wholesale market has ended, for the role still serves the one below."""
        said_so = self._upper.role.finished
        packets = self._upper.step(now)
        return [] if said_so else packets
