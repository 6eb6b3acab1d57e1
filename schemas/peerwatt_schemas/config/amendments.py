"""The settings that one process of a live run takes on at later slots."""

from typing import Any, Literal

from pydantic import Field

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
    joined: list[str] = Field(default_factory=list)
    """Members that came later. For the guests' sake, the clock lists them among the guests."""
    left: dict[str, int] = Field(default_factory=dict)
    """Members that leave, and at which slot. For the guests' sake, the clock then lists them as absent."""

    def in_force(self, slot: int) -> Amendment | None:
        return next((step for step in reversed(self.steps) if step.first_slot <= slot), None)
