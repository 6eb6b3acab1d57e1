"""The settings that one process of a live run takes on at later slots."""

from typing import Any, Literal

from peerwatt_schemas.base import Record


class Amendment(Record):
    first_slot: int
    """It holds from the first window that does not begin before this."""
    settings: dict[str, Any] | None
    """None: the process has no part in the market any more."""


class Amendments(Record):
    format: Literal[1] = 1
    run: str
    steps: list[Amendment]
    """In the order of their slots."""

    def in_force(self, slot: int) -> Amendment | None:
        return next((step for step in reversed(self.steps) if step.first_slot <= slot), None)
