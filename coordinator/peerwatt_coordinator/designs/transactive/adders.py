"""Policy `adder`: turns the cost of security into a price adder (Hou et al., Eq. 32 and 33).

A MILP answers a price all or nothing, so an adder that is worked out afresh each round swings for ever: the
homes leave a slot, its adder goes, and they come back. Here the paper's adder is a step. Steps add up, grow
while a slot does not yield, and shrink each time it swings to the opposite fault, until it is left alone.
"""

import numpy as np

from peerwatt_schemas.profile import Floats, Indices

_FIRST_GAIN = 0.25
_GROWTH = 2.0
_SWING_DAMPING = 0.4
_MAX_SWINGS = 6
_YIELDED = 0.7
"""A slot has yielded if the relief that it needs has fallen to this share."""


class Adders:
    def __init__(self, slots: int, bus_sums: int, uniform: bool, least_cost: float, max_price: float) -> None:
        self.price = np.zeros((slots, bus_sums))
        """Positive rewards feeding in."""
        self._uniform, self._least_cost, self._max_price = uniform, least_cost, max_price
        self._gain = np.full(slots, _FIRST_GAIN)
        self._last_kw = np.zeros((slots, bus_sums))
        self._swings = np.zeros(slots, int)

    def step(self, slots: Indices, relief_kw: Floats, cost_of_security: Floats) -> bool:
        """Both are (these slots, bus sums). False: no adder can move any further."""
        # A regulation price of zero must not leave the grid without a signal.
        cost = np.maximum(np.abs(cost_of_security), self._least_cost)
        size_kw = np.abs(relief_kw)
        if self._uniform:
            cost = (cost * size_kw).sum(axis=1, keepdims=True) / (size_kw.sum(axis=1, keepdims=True) + 1e-30)
            relief_kw = relief_kw.mean(axis=1, keepdims=True) + np.zeros_like(relief_kw)
        last_kw = self._last_kw[slots]
        swung = (relief_kw * last_kw).sum(axis=1) < 0
        self._swings[slots] += swung
        needed_kw, before_kw = np.abs(relief_kw).sum(axis=1), np.abs(last_kw).sum(axis=1)
        stubborn = (before_kw > 0) & (needed_kw > _YIELDED * before_kw) & (self._swings[slots] == 0)
        self._gain[slots] *= np.where(swung, _SWING_DAMPING, np.where(stubborn, _GROWTH, 1.0))
        self._last_kw[slots] = relief_kw

        # Eq. 32 divides by the largest difference in size, here within each slot.
        normalised = relief_kw / (np.abs(relief_kw).max(axis=1, keepdims=True) + 1e-30)
        gain = self._gain[slots] * (self._swings[slots] <= _MAX_SWINGS)
        before = self.price[slots]
        self.price[slots] = (before + gain[:, None] * cost * normalised).clip(
            -self._max_price, self._max_price
        )
        return bool((self.price[slots] != before).any())
