"""The penalty on moving a trade, which each end adapts for each partner and slot.

The fixed point does not depend on it, so nobody has to tune it and it is never sent. Still, without a barrier
the iteration diverges unless the two ends' penalties are within a factor of about three. So at every answer,
each end moves its penalty a fixed share of the way to a target that both can see: how far the trade's price
has moved lately, over how far its power has. That shrinks any difference between the ends. A limit on the
step, or no step while nothing is traded, would preserve one.
"""

import numpy as np

from peerwatt_agents.designs.peer_to_peer.negotiation.algorithm import NEGLIGIBLE_KW, Estimates
from peerwatt_agents.designs.peer_to_peer.negotiation.cost_model import CostModel
from peerwatt_schemas.profile import Flags, Floats, Indices

_IDLE_GAIN = 0.03
"""While nothing is traded. A trade that has only paused must find its penalty much as it left it."""
_FADE = 0.002
"""The gain shrinks with each answer, so that the adaptation dies out."""
_MEMORY = 0.3
"""The weight of earlier answers in "lately"."""
_PEAK_MEMORY = 0.9
_DUST_KW = 1e-4
_RANGE = 1e4
_MAX_KICK = 5.0
"""In typical prices: the most that a difference in power may add to the price in one step."""
_WARM_KICK = 3.0
"""The same for the first step of a warm start, in differences between the two prices."""
_TINY = 1e-30


class Penalty:
    def __init__(self, partners: int, slots: int, reference_price: float, gain: float) -> None:
        self._reference_price, self._gain = reference_price, gain
        self._state = np.zeros((8, partners, slots))
        self._penalty: Floats = self._state[0]
        self._begun = False

    def inherit(self, rows: list[int], last: "Penalty", cells: tuple[Indices, Indices]) -> None:
        """These partners go on from those cells of the last window, and adapt as briskly as at first."""
        self._state[:-2, rows] = last._state[:-2, cells[0], cells[1]]
        # Each new slot copies the one before it, so the largest size would otherwise never be forgotten.
        self._state[1, :, -1] *= _PEAK_MEMORY
        # A penalty that was sized by dust is vast, and the two ends' never meet while nothing is traded.
        self.forget(self._state[1] < _DUST_KW)

    def forget(self, cells: Flags) -> None:
        self._state[:, cells] = 0.0

    def update(self, estimates: Estimates, cost_model: CostModel) -> Floats:
        if not self._begun:
            # Until a trade has a size of its own, the trader's size stands in for it.
            own_kw = np.maximum(-cost_model.min_kw, cost_model.max_kw)
            own_kw = np.where(np.isfinite(own_kw) & (own_kw > 0), own_kw, 1)
            first_kw = own_kw if estimates.first_kw is None else estimates.first_kw
            np.copyto(self._penalty, self._reference_price / first_kw, where=self._penalty == 0)
            self._state[-1][:, estimates.slots] = estimates.own_price != self._reference_price
            self._begun = True
        rows = estimates.answered.nonzero()[0]
        if len(rows):
            self._adapt(estimates, rows)
        return self._penalty.take(estimates.slots, 1)

    def _adapt(self, estimates: Estimates, rows: Indices) -> None:
        # Flat indices are several times as fast as a row and a column.
        state = self._state.reshape(len(self._state), -1)
        cells = (rows[:, None] * self._penalty.shape[1] + estimates.slots).ravel()
        penalty, peak_kw, recent_kw, recent_price, moved_kw, moved_price, answers, warm = state.take(cells, 1)
        own_kw, heard_kw, own_price, heard_price = (
            each.take(rows, 0).ravel()
            for each in (estimates.own_kw, estimates.heard_kw, estimates.own_price, estimates.heard_price)
        )
        power_kw, price = (own_kw + heard_kw) / 2, (own_price + heard_price) / 2
        size_kw, gap_kw = np.maximum(np.abs(own_kw), np.abs(heard_kw)), np.abs(own_kw - heard_kw) + _TINY
        trading, sized = size_kw > NEGLIGIBLE_KW, peak_kw > 0
        peak_kw = np.maximum(peak_kw, size_kw * trading)
        step_kw, step_price = (power_kw - recent_kw) * sized, (price - recent_price) * sized
        moved_kw = _MEMORY * moved_kw + np.abs(step_kw) + _TINY
        moved_price = _MEMORY * moved_price + np.abs(step_price) + _TINY

        # It follows a price that has gone far out, which could otherwise never come back.
        typical_price = np.maximum(np.abs(price) / 4, self._reference_price)
        natural = typical_price / (peak_kw + _TINY)
        highest = typical_price / np.maximum(size_kw / _RANGE, gap_kw / _MAX_KICK)
        ratio = np.minimum(np.maximum(moved_price / moved_kw, natural / _RANGE), highest)
        gain = np.where(trading, self._gain, _IDLE_GAIN) / (1 + _FADE * answers) ** 2
        adapted = penalty * (np.where(trading, ratio, natural) / penalty) ** gain
        if (first := trading & ~sized).any():
            gentle = (_WARM_KICK * np.abs(own_price - heard_price) + typical_price / _RANGE) / gap_kw
            adapted = np.where(first, np.where(warm, np.minimum(natural, gentle), natural), adapted)
        state[:-1, cells] = (
            np.where(peak_kw > 0, np.minimum(adapted, highest), penalty),
            peak_kw,
            power_kw - _MEMORY * step_kw,
            price - _MEMORY * step_price,
            moved_kw,
            moved_price,
            answers + trading,
        )
