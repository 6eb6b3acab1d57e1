"""What a listener notes of one member in one window, and the points on its marginal cost that follow.

A trader sets all its trades at one marginal cost, and under ADMM that cost is the price it sends. So the sum of
its powers and their common price lie on its curve. Estimates to different partners date from different steps:
the spread of their prices says how far such a point can be trusted.
"""

from array import array

import numpy as np

from peerwatt_observer.audit.curves import Points, joined
from peerwatt_schemas.messages import Estimate, Position, Report, Signal
from peerwatt_schemas.profile import Floats

_SETTLED_DOUBT = 2e-4
"""Of a price that was not heard, but that a settled member is taken to have reached."""


class WindowNotes:
    def __init__(self, first_slot: int, slots: int, typical_price: float) -> None:
        self._first_slot, self._slots, self._typical_price = first_slot, slots, typical_price
        self._partners: dict[str, tuple[int, int]] = {}
        """The row of each, and the last `seq` sent to it."""
        self._messages: list[tuple[int, int, int]] = []
        """The partner's row, the signal in force, and the number of slots."""
        self._slot, self._power_kw, self._price = array("q"), array("d"), array("d")
        self._signals = [np.zeros((2, slots))]
        """What each adds to the marginal cost at zero power, and for each kW."""
        self._signal_at = {0: 0}
        self._reports: list[Report] = []
        self._position: Position | None = None

    def note_estimate(self, partner: str, estimate: Estimate) -> None:
        row, last_seq = self._partners.get(partner, (len(self._partners), -1))
        slots = range(len(estimate.price)) if estimate.slots is None else estimate.slots
        if estimate.seq > last_seq and slots and max(slots) < self._slots:
            self._partners[partner] = row, estimate.seq
            self._messages.append((row, len(self._signals) - 1, len(slots)))
            self._slot.extend(slots)
            self._power_kw.extend(estimate.power_kw)
            self._price.extend(estimate.price)

    def note_signal(self, signal: Signal) -> None:
        if signal.seq in self._signal_at or max(signal.slots, default=0) >= self._slots:
            return
        tariff, target_kw, weight = np.zeros((3, self._slots))
        for column, given in (
            (tariff, signal.tariff),
            (target_kw, signal.target_kw),
            (weight, signal.weight),
        ):
            column[signal.slots] = given or 0.0
        self._signal_at[signal.seq] = len(self._signals)
        self._signals.append(np.array([tariff - weight * target_kw, weight]))

    def note_report(self, report: Report) -> None:
        if len(report.power_kw) == self._slots and report.signal in self._signal_at:
            self._reports.append(report)

    def note_position(self, position: Position) -> None:
        if all(len(trade.price) == self._slots for trade in position.trades.values()):
            self._position = position

    def points(self, market_price: Floats | None) -> Points:
        """`market_price` is the listener's guess of what a kWh fetches before steering, if it has one."""
        parts = [self._from_estimates()] if self._messages else []
        if self._position and self._position.trades and self._messages:
            parts.append(self._from_position(self._position))
        if market_price is not None and not self._messages:
            parts += [self._from_report(report, market_price) for report in self._reports]
        points = joined(parts)
        return points.where(np.isfinite(points.price + points.doubt))

    def powers_seen(self) -> Floats:
        """Every net power that the member reported: (reports, slots)."""
        return np.array([report.power_kw for report in self._reports]).reshape(-1, self._slots)

    def traded_kw(self) -> Floats | None:
        """The sum of the last estimate to each partner."""
        if not self._messages:
            return None
        latest = np.zeros((len(self._partners), self._slots))
        row, _, length = np.array(self._messages).T
        latest[np.repeat(row, length), np.array(self._slot)] = self._power_kw
        total: Floats = latest.sum(axis=0)
        return total

    def _unsteered(
        self, slot: Floats, signal: Floats | int, power_kw: Floats, price: Floats, doubt: Floats
    ) -> Points:
        added, per_kw = np.array(self._signals)[signal, :, slot].T
        return Points(slot + self._first_slot, power_kw, price - added - per_kw * power_kw, doubt)

    def _from_estimates(self) -> Points:
        """One point after each estimate, from running sums over the latest estimate to each partner."""
        rows, signals, lengths = np.array(self._messages).T
        row, signal = np.repeat(rows, lengths), np.repeat(signals, lengths)
        slot, power_kw, price = np.array(self._slot), np.array(self._power_kw), np.array(self._price)
        # Prices are taken from the slot's last, so that their squares lose no digits.
        last_price = np.zeros(self._slots)
        trading = power_kw != 0
        last_price[slot[trading]] = price[trading]
        offset = (price - last_price[slot]) * trading
        terms = np.array([np.ones(len(slot)), power_kw, trading, offset, offset**2])

        pair = slot * len(self._partners) + row
        by_pair = np.argsort(pair, kind="stable")
        again = np.diff(pair[by_pair]) == 0
        terms[:, by_pair[1:][again]] -= terms[:, by_pair[:-1][again]]
        by_slot = np.argsort(slot, kind="stable")
        starts = np.flatnonzero(np.diff(slot[by_slot])) + 1
        sums = np.hstack([part.cumsum(axis=1) for part in np.split(terms[:, by_slot], starts, axis=1)])

        whole = (sums[0] == len(self._partners)) & (sums[2] > 0)
        _, total_kw, count, first_moment, second_moment = sums[:, whole]
        slot, signal, mean = slot[by_slot][whole], signal[by_slot][whole], first_moment / count
        doubt = np.sqrt(np.maximum(second_moment / count - mean**2, 0.0)) / self._typical_price
        # A single trade has no spread to show that the others have moved on.
        doubt[(count == 1) & (len(self._partners) > 1)] = 1e-7
        return self._unsteered(slot, signal, total_kw, last_price[slot] + mean, doubt)

    def _from_position(self, position: Position) -> Points:
        power_kw = np.array([trade.power_kw for trade in position.trades.values()])
        price = np.array([trade.price for trade in position.trades.values()])
        total_kw = power_kw.sum(axis=0)
        # The trade with the least fee or preference on it is nearest to the marginal cost.
        sign = np.sign(total_kw)
        marginal = np.where(power_kw != 0, price * sign, np.inf).min(axis=0) * np.where(sign, sign, 1)
        slots = np.arange(self._slots)
        return self._unsteered(slots, len(self._signals) - 1, total_kw, marginal, np.zeros(self._slots))

    def _from_report(self, report: Report, market_price: Floats) -> Points:
        doubt = np.where(market_price == 0, 0.0, _SETTLED_DOUBT)
        doubt[[slot for slot in report.unsettled if slot < self._slots]] = np.inf
        signal = self._signal_at[report.signal]
        return self._unsteered(np.arange(self._slots), signal, np.array(report.power_kw), market_price, doubt)
