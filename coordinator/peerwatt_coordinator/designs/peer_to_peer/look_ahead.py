"""Steering the slots beyond a window. They come up again, so each window gives them only a few passes."""

import numpy as np

from peerwatt_coordinator.designs.peer_to_peer.policies.policy import GridSignals, Policy, ReportedState
from peerwatt_schemas.profile import Flags

_PASSES_A_SLOT = 3.0
"""For each slot that the horizon has gained since the last window."""
_LEAST_WORK = 288
"""Passes times slots, so that a short horizon gets more of them."""


class LookAhead:
    def __init__(self, policy: Policy, window_slots: int) -> None:
        self._policy, self._window_slots = policy, window_slots
        self._planned = range(0)

    def open(self, grid_signals: GridSignals, first_slot: int) -> None:
        last, slots = self._planned, len(grid_signals.tariff)
        self._planned = range(first_slot, first_slot + slots)
        # The same slots come up again only if something misled the steering.
        rolls = first_slot in last[1:]
        if rolls:
            self._policy.roll(grid_signals, first_slot - last.start, self._window_slots)
        else:
            self._policy.open(grid_signals)
        new_slots = max(first_slot - last.start, first_slot + slots - last.stop) if rolls else slots
        self._passes_left = np.full(slots, max(_PASSES_A_SLOT * new_slots, _LEAST_WORK / slots))
        self._passes_left[: self._window_slots] = np.inf
        # Traders begin from the last plan's signals, which need not be the ones that were kept here.
        self.signals_unsent = slots > self._window_slots

    def steer(self, reported: ReportedState, grid_signals: GridSignals) -> Flags:
        if self.signals_unsent:
            self.signals_unsent = False
            return np.ones_like(reported.settled)
        busy = self._policy.steer(reported._replace(due=self._passes_left > 0))
        self._passes_left -= busy & grid_signals.steered
        return busy
