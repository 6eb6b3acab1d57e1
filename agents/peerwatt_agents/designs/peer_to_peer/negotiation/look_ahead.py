"""The slots beyond those that a window books. They come up again, so they are negotiated only roughly."""

from collections.abc import Sequence

import numpy as np

from peerwatt_schemas.messages.window import Clock
from peerwatt_schemas.profile import Floats, Indices

_SLACK = 30.0
"""Times the tolerance of a booked slot."""
_ROUNDS_A_SLOT = 4
"""For each slot that the horizon has gained since the last window. After that the plan stands as it is."""
_LEAST_WORK = 400
"""Rounds times slots. A short horizon has few windows to improve a slot in, and cheap rounds."""


class LookAhead:
    def __init__(self, clock: Clock, partners: Sequence[str]) -> None:
        self.widths = [clock.slots_with(name) for name in partners]
        """How many slots are negotiated with each partner."""
        self.shared = np.arange(clock.slots) < np.array(self.widths).reshape(-1, 1)
        self.ahead = np.arange(clock.slots) >= clock.booked_slots
        self.new_slots = clock.slots
        self._counted_from = np.zeros(len(partners), int)

    def renew(self, sent: Indices) -> None:
        """The coordinator has changed the terms, so the rounds are counted afresh."""
        self._counted_from = sent

    def slack(self, slots: Indices, sent: Indices) -> Floats:
        """What the tolerance is multiplied by: (partners, slots)."""
        rounds = max(_ROUNDS_A_SLOT * self.new_slots, _LEAST_WORK // len(self.ahead))
        spent = sent - self._counted_from >= rounds
        return np.where(self.ahead[slots], np.where(spent, np.inf, _SLACK)[:, None], 1.0)
