"""Profiles beyond their file's calendar: they repeat, and by the local clock if they cover whole days."""

from collections.abc import Callable
from datetime import datetime
from typing import Any, TypeVar
from zoneinfo import ZoneInfo

import numpy as np
from pydantic import BaseModel

from peerwatt._loader.community_file import profile_quantity
from peerwatt_schemas.community.file import Calendar
from peerwatt_schemas.profile import Indices

_DAY_SECONDS = 86_400
_STEP_SECONDS = 900
"""Clocks change on a quarter hour."""
_M = TypeVar("_M", bound=BaseModel)


def _by_the_clock(times: Indices, timezone: str) -> Indices:
    """Seconds since 1970 as the local clock shows them. Asking the zone for each would be slow."""
    zone = ZoneInfo(timezone)

    def offset(time: int) -> float:
        shift = datetime.fromtimestamp(time, zone).utcoffset()
        return shift.total_seconds() if shift else 0.0

    first = int(times.min()) // _DAY_SECONDS * _DAY_SECONDS
    starts, offsets = [first], [offset(first)]
    for day in range(first, int(times.max()) + 1, _DAY_SECONDS):
        if (after := offset(day + _DAY_SECONDS)) != offsets[-1]:
            steps = range(day, day + _DAY_SECONDS + 1, _STEP_SECONDS)
            starts.append(next(time for time in steps if offset(time) == after))
            offsets.append(after)
    return times + np.array(offsets, np.intp)[np.searchsorted(starts, times, "right") - 1]


def file_slots(file: Calendar, run: Calendar, slots: range) -> Indices:
    """For each of these slots of the run: the slot of the file whose values it takes."""
    length, start = 60 * file.slot_minutes, int(file.time(0).timestamp())
    times = int(run.time(0).timestamp()) + length * np.arange(slots.start, slots.stop)
    counted = (times - start) // length
    own = _by_the_clock(start + length * np.arange(file.slots + 1), file.timezone)
    spans = (int(own[-1] - own[0]), length * file.slots)
    period = next((span for span in spans if span > 0 and span % _DAY_SECONDS == 0), None)
    if period is None:
        return counted % file.slots
    clock = own[0] + (_by_the_clock(times, file.timezone) - own[0]) % period
    nearest = np.searchsorted(np.maximum.accumulate(own[:-1]), clock - length / 2).clip(max=file.slots - 1)
    return np.where((counted >= 0) & (counted < file.slots), counted, nearest)


def with_profiles(model: _M, change: Callable[[list[float]], list[float]]) -> _M:
    """With each profile changed that is a list."""

    def inside(value: Any) -> Any:
        if isinstance(value, BaseModel):
            return with_profiles(value, change)
        return [inside(item) for item in value] if isinstance(value, list) else value

    fields = {}
    for name in model.model_fields_set:
        value = getattr(model, name)
        is_profile = isinstance(value, list) and profile_quantity(type(model).model_fields[name])
        fields[name] = change(value) if is_profile else inside(value)
    return model.model_copy(update=fields)
