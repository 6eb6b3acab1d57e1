"""Points on a member's marginal cost, from the estimates that it sent and heard in one window.

A trader sets all its trades at one marginal cost, and under ADMM that cost is the price it sends. So the sum
of its powers and their common price lie on its curve. It tells only the partners whose turn it is, but the
other trades follow from the update rule, which is public: each answer gives away the penalty on its trade,
and until the next one the trade moves by the change in price over that penalty.
"""

from array import array
from typing import NamedTuple

import numpy as np

from peerwatt_observer.audit.curves import EXACT
from peerwatt_schemas.messages.window import RELAXATION, Estimate
from peerwatt_schemas.profile import Floats, Indices

_EARLY_STEPS = 40
"""Of each slot, all read. Later steps move little, and are sampled."""
_SAME = 1e-9
_SEQ_BITS = 40


class Cells(NamedTuple):
    """One entry for each slot of each estimate, in the order sent."""

    partner: Indices
    seq: Indices
    ack: Indices
    signal: Indices
    slot: Indices
    power_kw: Floats
    price: Floats


class EstimateLog:
    """The estimates that went one way between a member and its partners."""

    def __init__(self) -> None:
        self.last_seq: dict[int, int] = {}
        self._messages: list[tuple[int, int, int, int, int]] = []
        self._slot, self._power_kw, self._price = array("q"), array("d"), array("d")

    def add(self, partner: int, estimate: Estimate, signal: int, window_slots: int) -> None:
        slots = range(len(estimate.price)) if estimate.slots is None else estimate.slots
        if estimate.seq > self.last_seq.get(partner, -1) and slots and max(slots) < window_slots:
            self.last_seq[partner] = estimate.seq
            self._messages.append((partner, estimate.seq, estimate.ack or 0, signal, len(slots)))
            self._slot.extend(slots)
            self._power_kw.extend(estimate.power_kw)
            self._price.extend(estimate.price)

    def cells(self) -> Cells:
        messages = np.array(self._messages, int).reshape(-1, 5)
        partner, seq, ack, signal = np.repeat(messages[:, :4], messages[:, 4], axis=0).T
        return Cells(
            partner, seq, ack, signal, np.array(self._slot), np.array(self._power_kw), np.array(self._price)
        )


def _latest(trades: Indices, order: Indices, wanted_trades: Indices, at: Indices) -> Indices:
    """The last cell of each wanted trade whose `order` is at most `at`, or −1."""
    if not len(trades):
        return np.full(np.shape(wanted_trades), -1)
    keys = (trades << _SEQ_BITS) + order % 2**_SEQ_BITS
    ranked = np.argsort(keys, kind="stable")
    place = np.searchsorted(keys[ranked], (wanted_trades << _SEQ_BITS) + at % 2**_SEQ_BITS, side="right") - 1
    return np.where((place >= 0) & (trades[ranked[place]] == wanted_trades), ranked[place], -1)


def _kw_per_price(sent: Cells, heard: Cells, width: int, start_price: float) -> Floats:
    """One over the penalty behind each cell, from price = anchor price + penalty·(anchor power − power)."""
    trade = sent.slot * width + sent.partner
    before = _latest(trade, sent.seq, trade, np.maximum(sent.seq - 1, 0))
    answer = _latest(heard.slot * width + heard.partner, heard.seq, trade, sent.ack)
    # Index −1 finds the values that a negotiation starts from.
    own_kw, own_price = np.append(sent.power_kw, 0.0)[before], np.append(sent.price, start_price)[before]
    anchor_kw = own_kw - RELAXATION * (own_kw + np.append(heard.power_kw, 0.0)[answer])
    anchor_price = own_price - RELAXATION * (own_price - np.append(heard.price, start_price)[answer])
    with np.errstate(all="ignore"):
        slope = (anchor_kw - sent.power_kw) / (sent.price - anchor_price)
    return np.where((slope > 0) & np.isfinite(slope), slope, np.nan)


def _steps(sent: Cells, typical_price: float) -> tuple[Indices, Indices]:
    """For some steps of each slot: the last cell at the step's price, and the last before the next step."""
    trading = np.flatnonzero(sent.power_kw)
    trading = trading[np.argsort(sent.slot[trading], kind="stable")]
    slot = sent.slot[trading]
    last_of_slot = np.diff(slot, append=-1) != 0
    ends = np.flatnonzero(
        last_of_slot | (np.abs(np.diff(sent.price[trading], append=0)) > _SAME * typical_price)
    )
    count = np.arange(len(ends)) - np.searchsorted(slot[ends], slot[ends])
    ends = ends[count % (1 + (count // _EARLY_STEPS) ** 2) == 0]
    return trading[ends], np.where(last_of_slot, len(sent.slot), np.roll(trading, -1))[ends] - 1


def marginal_points(
    sent: Cells, heard: Cells, typical_price: float
) -> tuple[Indices, Floats, Floats, Floats]:
    """The cell that each point belongs to, and its net power, price and doubt."""
    width = 1 + max(sent.partner.max(), heard.partner.max(initial=0))
    slope = _kw_per_price(sent, heard, width, typical_price)
    cell, until = _steps(sent, typical_price)
    trades = sent.slot[cell, None] * width + np.unique(sent.partner)
    moments = np.array([cell, until])[:, :, None]
    latest = _latest(
        sent.slot * width + sent.partner, np.arange(len(slope)), np.array([trades, trades]), moments
    )
    whole = (latest[0] >= 0).all(axis=1)
    cell, latest = cell[whole], latest[:, whole]
    price, side = sent.price[cell], np.sign(sent.power_kw[cell, None])

    power_kw, drop = sent.power_kw[latest], sent.price[latest] - price[:, None]
    moved = (np.abs(drop) > _SAME * typical_price) & ((power_kw != 0) | (side * drop > 0))
    followed_kw = np.where(moved, side * np.maximum(side * (power_kw + slope[latest] * drop), 0.0), power_kw)
    total_kw, total_by_next_step_kw = followed_kw.sum(axis=2)
    # An estimate of zero bears no common price, so it may be of this step or of the next.
    sure = np.isclose(total_kw, total_by_next_step_kw, rtol=_SAME, atol=0)
    # Late in a negotiation, small changes go unsaid.
    doubt = moved[0].any(axis=1) * EXACT / 10 * (1 + cell / len(slope))

    # Under any other update rule, the prices still gather round the marginal cost.
    trading = power_kw[0] != 0
    mean_drop = (drop[0] * trading).sum(axis=1) / trading.sum(axis=1)
    spread = np.abs(drop[0] * moved[0]).max(axis=1) / typical_price
    return (
        np.concatenate([cell[sure], cell]),
        np.concatenate([total_kw[sure], power_kw[0].sum(axis=1)]),
        np.concatenate([price[sure], price + mean_drop]),
        np.concatenate([doubt[sure], spread + EXACT / 2]),
    )
