"""A participant's own copies of its outcomes: each slot once, in order, whatever was lost on the way."""

import math

from peerwatt_schemas.messages.closing import Outcome
from peerwatt_schemas.messages.window import Clock

_MAX_EARLY = 64


class OutcomeQueue:
    def __init__(self, next_slot: int) -> None:
        self.next_slot = next_slot
        """It has the outcome of every slot before this."""
        self.ask_at = math.inf
        """Finite while the outcome of a closed slot is missing."""
        self._early: dict[int, Outcome] = {}

    def take(self, outcome: Outcome) -> list[Outcome]:
        """Returns those that are new and next in order."""
        wanted = outcome.first_slot == self.next_slot
        if outcome.power_kw and (
            wanted or (outcome.first_slot > self.next_slot and len(self._early) < _MAX_EARLY)
        ):
            self._early[outcome.first_slot] = outcome
        taken = []
        while self.next_slot in self._early:
            taken.append(self._early.pop(self.next_slot))
            self.next_slot += len(taken[-1].power_kw)
        return taken

    def should_ask(self, clock: Clock, now: float) -> bool:
        if self.next_slot >= clock.first_slot:
            self.ask_at = math.inf
        elif self.ask_at == math.inf:
            # It is most likely on its way.
            self.ask_at = now + clock.seconds_to_repeat / 4
        elif now >= self.ask_at:
            self.ask_at = now + clock.seconds_to_repeat
            return True
        return False
