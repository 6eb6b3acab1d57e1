"""The penalty on moving a trade, which each end adapts for each partner and slot.

The fixed point does not depend on it, so the two ends need not agree on it and nobody has to tune it.
"""

import os

import numpy as np

from peerwatt_agents.negotiation.algorithm import Table
from peerwatt_agents.negotiation.stance import Stance
from peerwatt_schemas.profile import Floats

_EVERY = int(os.environ.get("X_EVERY", 3))
_BAND = float(os.environ.get("X_BAND", 2))
_STEP = float(os.environ.get("X_STEP", 2))
_START = float(os.environ.get("X_START", 1))
_FADE = float(os.environ.get("X_FADE", 0.9))
_RANGE = float(os.environ.get("X_RANGE", 1e4))
_BIAS = float(os.environ.get("X_BIAS", 1))


class Penalty:
    """Residual balancing: raise it while the powers disagree, lower it while they move together."""

    def __init__(self, partners: int, slots: int, reference_price: float) -> None:
        self._reference_price = reference_price
        # Stacked, so that the slots in play are gathered in one go.
        self._state = np.zeros((8, partners, slots))

    def update(self, table: Table, stance: Stance) -> Floats:
        state = self._state[:, :, table.slots]
        penalty, base, middle_kw, mismatch, movement, exchanges, stride, heading = state
        answered = table.answered

        if not base.all():
            # Until a trade has a size of its own, the trader's size stands in for it.
            own_kw = np.maximum(-stance.min_kw[table.slots], stance.max_kw[table.slots])
            own_kw = np.where(np.isfinite(own_kw) & (own_kw > 0), own_kw, 1.0)
            trade_kw = np.maximum(np.abs(table.own_kw), np.abs(table.heard_kw))
            unsized = base == 0
            sized = unsized & answered & (trade_kw > 1e-12)
            np.copyto(penalty, _START * self._reference_price / np.where(sized, trade_kw, own_kw), where=unsized)
            np.copyto(base, penalty, where=sized)
            np.copyto(stride, np.log(_STEP), where=sized)

        middle_now = (table.own_kw + table.heard_kw) / 2
        mismatch += answered * (table.own_kw - middle_now) ** 2
        movement += answered * (middle_now - middle_kw) ** 2 * _BIAS
        np.copyto(middle_kw, middle_now, where=answered)
        exchanges += answered

        due = (exchanges >= _EVERY) & (base > 0)
        if due.any():
            turn = (due & (mismatch > _BAND**2 * movement)) * 1.0 - (due & (movement > _BAND**2 * mismatch))
            # Each change of mind shortens the stride, so the adaptation dies out.
            stride *= np.where(turn * heading < 0, _FADE, 1.0)
            np.copyto(heading, turn, where=turn != 0)
            np.copyto(penalty, np.clip(penalty * np.exp(turn * stride), base / _RANGE, base * _RANGE), where=due)
            state[3:6] *= ~due
        self._state[:, :, table.slots] = state
        result: Floats = penalty
        return result
