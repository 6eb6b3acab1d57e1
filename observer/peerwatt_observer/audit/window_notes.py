"""What a listener notes of one member in one window, and the points on its marginal cost that follow."""

import numpy as np

from peerwatt_observer.audit.curves import Points, joined
from peerwatt_observer.audit.estimates import EstimateLog, marginal_points
from peerwatt_schemas.messages.window import Estimate, Position, Report, Signal
from peerwatt_schemas.profile import Floats, Indices

_SETTLED_DOUBT = 2e-4
"""Of a price that was not heard, but that a settled member is taken to have reached."""
_HELD_DOUBT = 2e-5
"""Of the same, for a member that a stiff signal holds at its target."""
_STIFF = 1_000
_AT_BOUND = 5
"""These two are in typical prices: the weight times the power, and the miss of a member at a bound."""


class WindowNotes:
    def __init__(self, first_slot: int, slots: int, typical_price: float) -> None:
        self._first_slot, self._slots, self._typical_price = first_slot, slots, typical_price
        self._partners: dict[str, int] = {}
        self._sent, self._heard = EstimateLog(), EstimateLog()
        self._signals = [np.zeros((2, slots))]
        """What each adds to the marginal cost at zero power, and for each kW."""
        self._signal_at = {0: 0}
        self._reports: list[Report] = []
        self._position: Position | None = None

    def note_estimate(self, partner: str, estimate: Estimate, *, sent: bool) -> None:
        if len(estimate.price) > self._slots or max(estimate.slots or [0]) >= self._slots:
            # The slots beyond the window come up again in later ones.
            estimate = estimate.first_slots(self._slots)
        row = self._partners.setdefault(partner, len(self._partners))
        (self._sent if sent else self._heard).add(row, estimate, len(self._signals) - 1, self._slots)

    def note_signal(self, signal: Signal) -> None:
        if signal.seq in self._signal_at:
            return
        signal = signal.first_slots(self._slots)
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
        if report.unsettled and not report.idle and not any(report.power_kw):
            # It has yet to take a step, as while a secret opening waits for the quote.
            return
        if len(report.power_kw) >= self._slots and report.signal in self._signal_at:
            self._reports.append(report.model_copy(update={"power_kw": report.power_kw[: self._slots]}))

    def note_position(self, position: Position) -> None:
        if all(len(trade.price) == self._slots for trade in position.trades.values()):
            self._position = position

    def points(self, market_price: Floats | None) -> Points:
        """`market_price` is the listener's guess of what a kWh fetches before steering, if it has one."""
        parts = [self._from_estimates()] if self._sent.last_seq else []
        if self._position and self._position.trades and self._sent.last_seq:
            parts.append(self._from_position(self._position))
        if market_price is not None:
            for report in self._reports:
                parts.append(self._from_report(report, market_price, only_held=bool(self._sent.last_seq)))
        points = joined(parts)
        return points.where(np.isfinite(points.price + points.doubt))

    def powers_seen(self) -> Floats:
        """Every net power that the member reported: (reports, slots)."""
        return np.array([report.power_kw for report in self._reports]).reshape(-1, self._slots)

    def traded_kw(self) -> Floats | None:
        """The sum of the last estimate to each partner."""
        if not self._sent.last_seq:
            return None
        latest = np.zeros((len(self._partners), self._slots))
        sent = self._sent.cells()
        latest[sent.partner, sent.slot] = sent.power_kw
        total: Floats = latest.sum(axis=0)
        return total

    def _unsteered(
        self, slot: Indices, signal: Indices | int, power_kw: Floats, price: Floats, doubt: Floats
    ) -> Points:
        added, per_kw = np.array(self._signals)[signal, :, slot].T
        return Points(
            (slot + self._first_slot).astype(float), power_kw, price - added - per_kw * power_kw, doubt
        )

    def _from_estimates(self) -> Points:
        sent = self._sent.cells()
        cell, power_kw, price, doubt = marginal_points(sent, self._heard.cells(), self._typical_price)
        return self._unsteered(sent.slot[cell], sent.signal[cell], power_kw, price, doubt)

    def _from_position(self, position: Position) -> Points:
        power_kw = np.array([trade.power_kw for trade in position.trades.values()])
        price = np.array([trade.price for trade in position.trades.values()])
        total_kw = power_kw.sum(axis=0)
        # The trade with the least fee or preference on it is nearest to the marginal cost.
        sign = np.sign(total_kw)
        marginal = np.where(power_kw != 0, price * sign, np.inf).min(axis=0) * np.where(sign, sign, 1)
        slots = np.arange(self._slots)
        return self._unsteered(slots, len(self._signals) - 1, total_kw, marginal, np.zeros(self._slots))

    def _from_report(self, report: Report, market_price: Floats, *, only_held: bool) -> Points:
        """Fitted steering makes a member show its marginal cost at once, whether it has settled or not."""
        doubt = np.where(market_price == 0, 0.0, _SETTLED_DOUBT)
        doubt[[slot for slot in report.unsettled if slot < self._slots]] = np.inf
        signal, power_kw = self._signal_at[report.signal], np.array(report.power_kw)
        points = self._unsteered(np.arange(self._slots), signal, power_kw, market_price, doubt)
        held = self._signals[signal][1] * np.abs(power_kw) > _STIFF * self._typical_price
        held &= np.abs(points.price) < _AT_BOUND * self._typical_price
        return points._replace(doubt=np.where(held, _HELD_DOUBT, np.inf if only_held else doubt))
