"""A forecast from a home's own past: the same time on earlier days, blended into the latest reading."""

from datetime import datetime
from typing import Literal

import numpy as np

from peerwatt_agents.guest.device import Slot
from peerwatt_schemas.profile import Floats

Quantity = Literal["load", "pv"]
Sums = dict[int, tuple[float, float]]
"""By quarter of an hour on the local clock, counted from the year 1: kW times seconds, and seconds."""

_QUARTERS = 96
_DAYS = 7
_AGEING = 0.8
"""A day counts this much of the day after it."""
_OTHER_KIND = 0.3
"""What a working day counts for the load of a weekend, and the other way round."""
_FADE_HOURS = {"load": 1.0, "pv": 3.0}
"""How soon the latest reading's departure from the usual is forgotten."""
_BLIND_PV_HOURS = 2.0
"""With no history, the sun is not counted on for longer."""
_DIM = 0.05
"""Of the day's highest PV. Below it, the ratio of two readings says nothing of the weather."""


def _quarter(time: datetime) -> int:
    return time.toordinal() * _QUARTERS + time.hour * 4 + time.minute // 15


class History:
    def __init__(self, quantity: Quantity, sums: Sums) -> None:
        self._quantity, self.sums = quantity, sums

    def add(self, time: datetime, power_kw: float, seconds: float) -> None:
        quarter = _quarter(time)
        if quarter not in self.sums:
            # Later ones stay, for a host without a battery in its clock starts in the past.
            self.sums = {at: each for at, each in self.sums.items() if at >= quarter - _DAYS * _QUARTERS}
        total, covered = self.sums.get(quarter, (0.0, 0.0))
        self.sums[quarter] = total + power_kw * seconds, covered + seconds

    def usual_kw(self, slots: list[Slot]) -> Floats:
        """NaN where no earlier day is known."""
        if not self.sums:
            return np.full(len(slots), np.nan)
        parts = np.arange(max(round(slots[0].hours * 4), 1))
        quarters = np.array([_quarter(slot.start) for slot in slots])[:, None] + parts
        # A slot that is over a day ahead has no yesterday yet.
        days = np.arange(1, _DAYS + 1 + (quarters.max() - quarters.min()) // _QUARTERS)[:, None, None]
        earlier = quarters - days * _QUARTERS
        known = np.array([self.sums.get(each, (0.0, 0.0)) for each in earlier.ravel().tolist()])
        total, seconds = known.T.reshape(2, *earlier.shape)
        weights = (seconds > 0) * _AGEING**days
        if self._quantity == "load":
            weekend, was_weekend = ((each // _QUARTERS - 1) % 7 >= 5 for each in (quarters, earlier))
            weights = weights * np.where(weekend == was_weekend, 1.0, _OTHER_KIND)
        weight = weights.sum(axis=(0, 2))
        weighted_kw = (weights * total / np.where(seconds > 0, seconds, 1.0)).sum(axis=(0, 2))
        usual_kw: Floats = weighted_kw / np.where(weight > 0, weight, np.nan)
        return usual_kw


def blended(quantity: Quantity, expected_kw: Floats, latest_kw: float | None, slot_hours: float) -> Floats:
    """The first slot has the latest reading, and later ones tend to what is expected, which may be NaN."""
    if latest_kw is None:
        return expected_kw
    hours = np.arange(len(expected_kw)) * slot_hours
    fading, now_kw = np.exp(-hours / _FADE_HOURS[quantity]), expected_kw[0]
    # A meter at the connection reads below zero while the sun shines.
    sunlit = quantity == "pv" or latest_kw < 0
    blind_kw = latest_kw * ((1 - hours / _BLIND_PV_HOURS).clip(0.0) if sunlit else np.ones_like(hours))
    if np.isnan(now_kw):
        power_kw = expected_kw + (blind_kw - expected_kw) * fading
    elif quantity == "load":
        power_kw = expected_kw + (latest_kw - now_kw) * fading
        power_kw = np.maximum(power_kw, min(np.nanmin(expected_kw), latest_kw))
    else:
        highest_kw = max(float(np.nanmax(expected_kw)), 0.0)
        ratio = latest_kw / now_kw if now_kw > _DIM * highest_kw else 1.0
        power_kw = np.minimum(expected_kw * (1 + (ratio - 1) * fading), max(highest_kw, latest_kw))
    power_kw = np.where(np.isnan(power_kw), blind_kw, power_kw)
    power_kw[0] = latest_kw
    return power_kw
