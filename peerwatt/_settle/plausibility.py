"""Readings that are more likely a wrong unit, sign or file than the truth. A bad forecast is not one."""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from peerwatt_schemas.profile import Floats

_OVER_CONNECTION = 2.0
_OVER_SCHEDULE = 30.0
"""With no known connection: times the schedule's peak, or times 1 kW if that is more."""
_UNDER_SCHEDULE = 100.0
_LEAST_KW = 0.05
"""A schedule with a lower mean says nothing of what to expect."""
_LEAST_SLOTS = 8
"""In fewer, a cloud or an empty house can explain anything."""


class Doubt(NamedTuple):
    text: str
    at: int | None = None


def doubt(
    metered_kw: Floats, planned_kw: Floats, connection_kw: float | None, signs: Collection[float]
) -> Doubt | None:
    """`metered_kw` is NaN in a gap. `signs` are the directions that the files have: 1 for feed-in."""
    known = ~np.isnan(metered_kw)
    if not known.any():
        return None
    at, planned_peak_kw = int(np.nanargmax(np.abs(metered_kw))), float(np.abs(planned_kw).max())
    shows = f"shows {abs(metered_kw[at]):,.6g} kW"
    if connection_kw and abs(metered_kw[at]) > _OVER_CONNECTION * max(connection_kw, planned_peak_kw):
        return Doubt(f"{shows}, on a connection of {connection_kw:g} kW; check the reading and its unit", at)
    if not connection_kw and abs(metered_kw[at]) > _OVER_SCHEDULE * max(planned_peak_kw, 1.0):
        never = f"though its schedule never passes {planned_peak_kw:.3g} kW"
        return Doubt(f"{shows}, {never}; check the reading and its unit", at)

    metered_kw, planned_kw = metered_kw[known], planned_kw[known]
    mean_kw, planned_mean_kw = float(np.abs(metered_kw).mean()), float(np.abs(planned_kw).mean())
    if planned_mean_kw < _LEAST_KW:
        return None
    for sign, what in ((1.0, "feed-in"), (-1.0, "draw")):
        if sign not in signs and np.maximum(sign * planned_kw, 0.0).mean() > planned_mean_kw / 10:
            return Doubt(
                f"has no readings of its {what}, though its schedule has some; a column may be lacking"
            )
    if len(metered_kw) < _LEAST_SLOTS:
        return None
    if mean_kw < planned_mean_kw / _UNDER_SCHEDULE:
        return Doubt(
            f"shows a mean of {mean_kw:.3g} kW against {planned_mean_kw:.3g} scheduled; check the unit"
        )
    if np.abs(metered_kw + planned_kw).sum() < np.abs(metered_kw - planned_kw).sum() / 3:
        return Doubt("feeds in where its schedule draws, and the reverse; the directions may be swapped")
    return None
