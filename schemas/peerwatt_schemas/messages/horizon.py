"""The clock of a market that looks ahead. It has a topic of its own, which a released agent never reads."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from peerwatt_schemas.base import MAX_WINDOW_SLOTS, Name
from peerwatt_schemas.messages.window import Clock


class Horizon(Clock):
    """The clock for an agent that looks ahead: `slots` are negotiated, and the first `window_slots` booked.

    Whoever follows this ignores the plain clock, whose `slots` are the booked ones alone.
    """

    kind = "horizon"
    window_slots: Annotated[int, Field(ge=1, le=MAX_WINDOW_SLOTS)]
    window_only: list[Name] = Field(default_factory=list)
    """Who follows the plain clock. Estimates to and from them cover the booked slots alone."""

    @property
    def booked_slots(self) -> int:
        return self.window_slots

    def slots_with(self, partner: str) -> int:
        return self.window_slots if partner in self.window_only else self.slots

    @model_validator(mode="after")
    def _within_the_horizon(self) -> Self:
        if self.window_slots > self.slots:
            raise ValueError("it books more slots than it negotiates")
        return self
