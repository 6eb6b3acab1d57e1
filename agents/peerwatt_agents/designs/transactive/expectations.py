"""What a home or an aggregator expects over its horizon."""

import numpy as np

from peerwatt_schemas.community.devices import ForecastMethod
from peerwatt_schemas.community.file import Calendar
from peerwatt_schemas.profile import Floats, values

Profile = float | list[float] | None


def expected(
    actual: Profile, given: Profile, method: ForecastMethod, calendar: Calendar, first_slot: int, slots: int
) -> Floats:
    """The first slot is known. Until there is a yesterday, `yesterday` expects things to stay as they are."""
    if given is not None:
        outlook = values(given, first_slot, slots)
    elif method == "perfect":
        return values(actual, first_slot, slots)
    else:
        day = max(round(1440 / calendar.slot_minutes), 1)
        # Each slot looks back by whole days, to the latest slot that is known.
        back = -np.arange(slots) % day
        past = values(actual, first_slot - day + 1, day)[::-1]
        outlook = past[np.where(back > first_slot, 0, back)]
    outlook[0] = values(actual, first_slot, 1)[0]
    return outlook
