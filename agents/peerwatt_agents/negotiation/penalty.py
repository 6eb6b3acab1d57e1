"""The penalty on moving a trade, which each end adapts for each partner and slot.

The fixed point does not depend on it, so nobody has to tune it and it is never sent. Still the iteration is
stable only while the two ends' penalties are alike. So each end steers its own towards a figure that both can
see: how far the trade's price has moved lately, over how far its power has (the primal weight of Applegate et
al., "Practical Large-Scale Linear Programming using Primal-Dual Hybrid Gradient").
"""

import os

import numpy as np

from peerwatt_agents.negotiation.algorithm import Table
from peerwatt_agents.negotiation.stance import Stance
from peerwatt_schemas.profile import Floats

_EVERY = int(os.environ.get("X_EVERY", 5))
_STEP = float(os.environ.get("X_STEP", 8))
_START = float(os.environ.get("X_START", 1))
_FADE = float(os.environ.get("X_FADE", 0.01))
_RANGE = float(os.environ.get("X_RANGE", 1e4))
_BIAS = float(os.environ.get("X_BIAS", 1))
_GAIN = float(os.environ.get("X_GAIN", 0.4))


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
            self._penalty[:] = (
                _START * self._reference_price / np.where(np.isfinite(own_kw) & (own_kw > 0), own_kw, 1)
            )
        self._exchanges += table.answered
        rows = np.flatnonzero(table.answered & ((self._exchanges % _EVERY == 1) | (self._exchanges < 3)))
        if len(rows):
            self._adapt(table, rows)
        return self._penalty[:, table.slots]

    def _adapt(self, table: Table, rows: np.ndarray) -> None:
        where = rows[:, None], table.slots
        own_kw, heard_kw = table.own_kw[rows], table.heard_kw[rows]
        power_kw, price = (own_kw + heard_kw) / 2, (table.own_price[rows] + table.heard_price[rows]) / 2
        base, last_kw, last_price, updates = self._state[:, *where]
        penalty = self._penalty[where]
        size_kw = np.maximum(np.abs(own_kw), np.abs(heard_kw))
        trading = size_kw > 1e-12

        wanted = _BIAS * (np.abs(price - last_price) + 1e-30 * penalty) / (np.abs(power_kw - last_kw) + 1e-30)
        # The steps shrink, so that the adaptation dies out.
        share = trading / (1 + _FADE * updates) ** 2
        stride = np.log(_STEP)
        adapted = penalty * np.exp(share * np.clip(_GAIN * np.log(wanted / penalty), -stride, stride))
        sized = base > 0
        base = np.where(sized, base, trading * _START * self._reference_price / (size_kw + 1e-30))
        self._penalty[where] = np.where(
            sized, np.clip(adapted, base / _RANGE, base * _RANGE), np.where(trading, base, penalty)
        )
        self._state[:, *where] = base, power_kw, price, updates + trading
