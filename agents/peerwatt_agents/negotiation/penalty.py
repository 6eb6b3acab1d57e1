"""The penalty on moving a trade, which each end adapts for each partner and slot.

The fixed point does not depend on it, so nobody has to tune it and it is never sent. Still, without a barrier
the iteration is stable only while the two ends' penalties are alike, and ends that each balance their own
residuals drift apart. So each steers its penalty towards a figure that both can see: how far the trade's
price has moved lately, over how far its power has.
"""

import math

import numpy as np

from peerwatt_agents.negotiation.algorithm import Table
from peerwatt_agents.negotiation.stance import Stance
from peerwatt_schemas.profile import Floats, Indices

_EVERY = 5
"""Exchanges between two adaptations."""
_GAIN = 0.4
_MAX_STEP = math.log(8)
_FADE = 0.01
"""The steps shrink, so that the adaptation dies out."""
_RANGE = 1e4
_TINY = 1e-30


class Penalty:
    def __init__(self, partners: int, slots: int, reference_price: float) -> None:
        self._reference_price = reference_price
        self._penalty = np.zeros((partners, slots))
        self._state = np.zeros((4, partners, slots))
        self._exchanges = np.zeros(partners, int)

    def update(self, table: Table, stance: Stance) -> Floats:
        if not self._exchanges.any():
            # Until a trade has a size of its own, the trader's size stands in for it.
            own_kw = np.maximum(-stance.min_kw, stance.max_kw)
            self._penalty[:] = self._reference_price / np.where(np.isfinite(own_kw) & (own_kw > 0), own_kw, 1)
        self._exchanges += table.answered
        rows = np.flatnonzero(table.answered & ((self._exchanges % _EVERY == 1) | (self._exchanges < 3)))
        if len(rows):
            self._adapt(table, rows)
        return self._penalty[:, table.slots]

    def _adapt(self, table: Table, rows: Indices) -> None:
        where = rows[:, None], table.slots
        own_kw, heard_kw = table.own_kw[rows], table.heard_kw[rows]
        power_kw, price = (own_kw + heard_kw) / 2, (table.own_price[rows] + table.heard_price[rows]) / 2
        peak_kw, last_kw, last_price, updates = self._state[:, *where]
        penalty = self._penalty[where]
        size_kw = np.maximum(np.abs(own_kw), np.abs(heard_kw))
        trading, sized = size_kw > 1e-12, peak_kw > 0

        ratio = (np.abs(price - last_price) / penalty + _TINY) / (np.abs(power_kw - last_kw) + _TINY)
        step = np.clip(_GAIN * np.log(ratio), -_MAX_STEP, _MAX_STEP) / (1 + _FADE * updates) ** 2
        peak_kw = np.maximum(peak_kw, size_kw * trading)
        natural = self._reference_price / (size_kw + _TINY)
        lowest = self._reference_price / (peak_kw + _TINY) / _RANGE
        adapted = np.where(sized, np.clip(penalty * np.exp(step), lowest, natural * _RANGE), natural)
        self._penalty[where] = np.where(trading, adapted, penalty)
        self._state[:, *where] = peak_kw, power_kw, price, updates + trading
