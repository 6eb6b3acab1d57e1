"""A forecast that another program publishes: powers with their times, as JSON."""

import logging
from datetime import UTC, datetime, tzinfo
from typing import Any

import numpy as np

from peerwatt_agents.guest.device import Slot
from peerwatt_agents.guest.readings import Impossible, number, pick
from peerwatt_schemas.config.agent_file import UNITS, ForecastTopic
from peerwatt_schemas.profile import Floats

_LONE_SECONDS = 3600.0
_GAP_STEPS = 2.0
"""A value with no `end` holds until the next, but for no more than this many usual steps."""


def moment(value: Any) -> datetime:
    """From ISO 8601, or from seconds since 1970."""
    try:
        if isinstance(value, int | float) and not isinstance(value, bool):
            time = datetime.fromtimestamp(value, UTC)
        else:
            time = datetime.fromisoformat(value)
    except (ValueError, TypeError, OverflowError, OSError):
        time = datetime.min
    if not 1970 < time.year < 3000:
        raise ValueError(f"has {value!r:.40}, which is no time")
    return time


def seconds(time: datetime, zone: tzinfo | None) -> float:
    """A time with no offset is on the community's clock."""
    return time.replace(tzinfo=time.tzinfo or zone).timestamp()


class PublishedForecast:
    def __init__(self, source: ForecastTopic, max_kw: float, log: logging.Logger) -> None:
        self.topic = source.topic
        self._source, self._max_kw, self._log = source, max_kw, log
        self._entries: list[tuple[datetime, datetime | None, float]] = []
        self._fault: str | None = None

    def hear(self, payload: bytes) -> None:
        """One that cannot be used leaves the one before it standing."""
        try:
            self._entries, self._fault = self._read(payload), None
        except ValueError as error:
            if self._fault is None:
                self._log.warning("the forecast on %s %s", self.topic, error)
            self._fault = str(error)

    def expected_kw(self, slots: list[Slot]) -> Floats:
        """The mean over each slot. NaN where less than half of it is covered."""
        if not self._entries:
            return np.full(len(slots), np.nan)
        zone = slots[0].start.tzinfo
        rows = sorted(
            (seconds(start, zone), seconds(end, zone) if end else np.nan, power_kw)
            for start, end, power_kw in self._entries
        )
        starts, ends, power_kw = np.array(rows).T
        step = float(np.median(np.diff(starts))) if len(starts) > 1 else _LONE_SECONDS
        following = np.append(starts[1:], starts[-1] + step)
        ends = np.where(np.isnan(ends), np.minimum(following, starts + _GAP_STEPS * step), ends)
        length = slots[0].hours * 3600
        edges = np.array([[slot.start.timestamp()] for slot in slots])
        overlap = (np.minimum(ends, edges + length) - np.maximum(starts, edges)).clip(0.0)
        covered = overlap.sum(axis=1)
        mean_kw: Floats = overlap @ power_kw / np.where(covered >= length / 2, covered, np.nan)
        return mean_kw

    def _read(self, payload: bytes) -> list[tuple[datetime, datetime | None, float]]:
        source, data = self._source, pick(payload, self._source.path)
        if isinstance(data, dict):
            data = [{source.time: time, source.value: value} for time, value in data.items()]
        keys = {source.time, source.value}
        if not (isinstance(data, list) and all(isinstance(row, dict) and keys <= row.keys() for row in data)):
            raise ValueError(f"is neither powers by time, nor a list with {source.time} and {source.value}")
        entries = []
        for row in data:
            power_kw = number(row[source.value]) * UNITS[source.unit] * source.sign
            if abs(power_kw) > self._max_kw:
                raise Impossible(f"has {power_kw:g} kW, and more than {self._max_kw:g} kW cannot be right")
            entries.append(
                (moment(row[source.time]), moment(row["end"]) if row.get("end") else None, power_kw)
            )
        return entries
