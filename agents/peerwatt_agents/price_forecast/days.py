"""A time series as a table of local days by times of day, which is how prices repeat."""

from datetime import UTC, date, datetime, time, timedelta, tzinfo
from typing import NamedTuple

import numpy as np

from peerwatt_schemas.errors import InputError
from peerwatt_schemas.profile import Flags, Floats


class History(NamedTuple):
    """Evenly spaced values. NaN is a gap."""

    start: datetime
    step_minutes: int
    values: Floats

    def at(self, moment: datetime) -> float:
        index = int((moment.timestamp() - self.start.timestamp()) // (60 * self.step_minutes))
        return float(self.values[index]) if 0 <= index < len(self.values) else np.nan

    def mean_over(self, moment: datetime, minutes: int) -> float:
        offsets = range(0, minutes, self.step_minutes)
        found = [self.at(moment.astimezone(UTC) + timedelta(minutes=offset)) for offset in offsets]
        return np.nan if np.isnan(found).all() else float(np.nanmean(found))


class Days:
    """From the first day with a price up to the day to be forecast, which is the last.

    That is the day after the last price, unless the last day has less than half of its prices.
    """

    def __init__(self, prices: History, zone: tzinfo) -> None:
        self._zone, self.step_minutes = zone, prices.step_minutes
        if 1440 % self.step_minutes:
            raise InputError(f"expected prices at a step that divides a day, got {self.step_minutes} minutes")
        known = np.flatnonzero(np.isfinite(prices.values))
        if not len(known):
            raise InputError("there is no price in the history")
        self._origin, self.slots = prices.start.astimezone(UTC), 1440 // self.step_minutes
        first, last = (self._moment(int(index)).date() for index in known[[0, -1]])
        complete = np.isfinite([prices.at(moment) for moment in self._times(last)]).mean() >= 0.5
        self.dates = [first + timedelta(days=day) for day in range((last - first).days + 1 + int(complete))]

    def times(self, day: int) -> list[datetime]:
        """The starts of a day's slots: an hour's worth fewer or more when the clock changes."""
        return self._times(self.dates[day])

    def slot(self, moment: datetime) -> int:
        return (moment.hour * 60 + moment.minute) // self.step_minutes

    def table(self, history: History) -> Floats:
        """(days, slots). The hour that comes twice is averaged, and the one that is skipped is a gap."""
        totals, counts = np.zeros((2, len(self.dates), self.slots))
        for day in range(len(self.dates)):
            for moment in self.times(day):
                if np.isfinite(value := history.mean_over(moment, self.step_minutes)):
                    totals[day, self.slot(moment)] += value
                    counts[day, self.slot(moment)] += 1
        return np.divide(totals, counts, out=np.full_like(totals, np.nan), where=counts > 0)

    def _moment(self, index: int) -> datetime:
        return (self._origin + timedelta(minutes=index * self.step_minutes)).astimezone(self._zone)

    def _times(self, day: date) -> list[datetime]:
        midnights = (datetime.combine(day + timedelta(days=after), time(), self._zone) for after in (0, 1))
        seconds = (midnight.timestamp() - self._origin.timestamp() for midnight in midnights)
        first, end = (int(np.ceil(each / (60 * self.step_minutes))) for each in seconds)
        return [self._moment(index) for index in range(first, end)]


def mostly_known(table: Floats) -> Flags:
    return np.asarray(np.isfinite(table).mean(axis=1) >= 0.5)


def filled(table: Floats, days_back: int) -> Floats:
    """Closes gaps from the same day or earlier ones, never from later: the future must not reach a forecast.

    A day that is mostly missing takes the values of `days_back` days before. It stays NaN if there is none.
    """
    result, slots = table.copy(), np.arange(table.shape[1])
    for day, usable in enumerate(mostly_known(table)):
        known = np.isfinite(table[day])
        if usable:
            result[day] = np.interp(slots, slots[known], table[day, known])
        else:
            result[day] = result[day - days_back] if day >= days_back else np.nan
    return result
