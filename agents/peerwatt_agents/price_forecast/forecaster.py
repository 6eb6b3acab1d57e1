"""One LS-SVM for each time of day, all with the same tuning. A day is forecast from the days before it.

Prices are taken relative to the median of the week before, so that the model follows their level. They then
pass through asinh, which tames spikes and, unlike a logarithm, takes negative prices. The paper scales to
the minimum and maximum instead, which lets one spike flatten all the rest.
"""

import numpy as np

from peerwatt_agents.price_forecast import lssvm, swarm
from peerwatt_agents.price_forecast.days import Days, filled, mostly_known
from peerwatt_agents.price_forecast.lssvm import Tuning
from peerwatt_schemas.profile import Floats, Indices

LAG_DAYS = 7
_TRAINING_DAYS = 365
_TUNING_DAYS = 180
_TUNING_SLOTS = 6
_BOX = np.log([[0.05, 0.5], [1000.0, 50.0]])
_PAPERS_START = np.log([100.0, 1.5])
_MONDAY, _SATURDAY, _SUNDAY = 0, 5, 6


def _spread(values: Floats) -> float:
    """A standard deviation that spikes do not move."""
    deviations = np.abs(values - np.nanmedian(values))
    return 1.5 * float(np.nanmedian(deviations)) or float(np.nanmean(deviations)) or 1.0


def _week_before(table: Floats) -> Floats:
    """(lags, days, slots), yesterday first. NaN where the table does not reach back."""
    padded = np.pad(table, ((LAG_DAYS, 0), (0, 0)), constant_values=np.nan)
    return np.stack([padded[LAG_DAYS - lag : -lag] for lag in range(1, LAG_DAYS + 1)])


def usable_days(prices: Floats) -> Indices:
    """Those that have prices of their own, and a week of prices before them."""
    has_past = np.isfinite(_week_before(filled(prices, 1))).all(axis=(0, 2))
    return np.flatnonzero(has_past & mostly_known(prices))


class Forecaster:
    """Scales and tuning come from the days before `first_unseen` alone."""

    def __init__(self, days: Days, prices: Floats, load: Floats | None, first_unseen: int, seed: int) -> None:
        self._usable, self._prices = usable_days(prices), filled(prices, 1)
        week = _week_before(self._prices)
        self.yesterday, self.last_week = week[0], week[-1]
        self._level = np.median(week, axis=(0, 2))[:, np.newaxis]
        self._spread = _spread(prices[:first_unseen][-_TRAINING_DAYS:])
        week, self._targets = (
            np.arcsinh((each - self._level) / self._spread) for each in (week, self._prices)
        )
        weekdays = np.array([day.weekday() for day in days.dates])[:, np.newaxis]
        features = [
            week[0],
            week[1],
            week[-1],
            week.mean(axis=0),
            week[0, :, -1:],
            week[0].mean(1, keepdims=True),
        ]
        features += [(weekdays == weekday).astype(float) for weekday in (_MONDAY, _SATURDAY, _SUNDAY)]
        if load is not None:
            load = filled(load, LAG_DAYS)
            before, spread = _week_before(load), _spread(load[:first_unseen])
            features += [np.nan_to_num((load - usual) / spread) for usual in (before[0], before.mean(axis=0))]
        self._inputs = np.stack(np.broadcast_arrays(*features), axis=-1)
        """(days, slots, features)"""
        self.tuning, self.steps = self._tune(self._usable[self._usable < first_unseen][-_TUNING_DAYS:], seed)

    def forecast(self, wanted: Indices) -> Floats:
        """(days, slots). The model is fitted afresh for each day, to the year before it."""
        result = np.empty((len(wanted), self._prices.shape[1]))
        ends = np.searchsorted(self._usable, wanted)
        rows = np.union1d(self._usable[max(ends.min() - _TRAINING_DAYS, 0) : ends.max()], wanted)
        trainable = np.isin(rows, self._usable)
        for slot in range(result.shape[1]):
            similarity = lssvm.kernel(lssvm.squared_distances(self._inputs[rows, slot]), self.tuning)
            for index, row in enumerate(np.searchsorted(rows, wanted)):
                past = np.flatnonzero(trainable[:row])[-_TRAINING_DAYS:]
                among, targets = similarity[past][:, past], self._targets[rows[past], slot]
                result[index, slot] = lssvm.predict(among, targets, similarity[row, past], self.tuning)
        return np.sinh(result) * self._spread + self._level[wanted]

    def _tune(self, days: Indices, seed: int) -> tuple[Tuning, int]:
        count = self._prices.shape[1]
        slots = np.unique(((np.arange(_TUNING_SLOTS) + 0.5) * count / _TUNING_SLOTS).astype(int))
        distances = [lssvm.squared_distances(self._inputs[days, slot]) for slot in slots]
        targets = self._targets[days][:, slots].T

        def mean_absolute_error(place: Floats) -> float:
            tuning = Tuning(*np.exp(place))
            found = [
                lssvm.predict_each_from_the_rest(lssvm.kernel(apart, tuning), own, tuning)
                for apart, own in zip(distances, targets, strict=True)
            ]
            return float(np.abs(np.sinh(np.clip(found, -50, 50)) - np.sinh(targets)).mean())  # Eq. 2

        place, steps = swarm.minimise(mean_absolute_error, _BOX[0], _BOX[1], _PAPERS_START, seed)
        return Tuning(*np.exp(place).tolist()), steps
