"""The grid operator's temporary caps."""

from collections.abc import Iterable

import numpy as np

from peerwatt_schemas.base import Name, Record
from peerwatt_schemas.profile import Floats, Size

_SLACK = 2e-3
"""A negotiation is no more exact."""


class Cap(Record):
    """It replaces earlier ones in the directions that it names. With neither, it lifts both."""

    member: Name | None = None
    """None: the feeder, which is the sum of all members."""
    first_slot: int
    end_slot: int | None = None
    import_kw: Size | None = None
    feed_in_kw: Size | None = None


def capped_kw(caps: Iterable[Cap], first_slot: int, slots: int) -> dict[str | None, Floats]:
    """By member, for whoever has a cap in these slots: its least and its greatest power, (2, slots)."""
    bounds: dict[str | None, Floats] = {}
    for cap in caps:
        end = slots if cap.end_slot is None else max(cap.end_slot - first_slot, 0)
        span = slice(max(cap.first_slot - first_slot, 0), end)
        own = bounds.setdefault(cap.member, np.outer((-np.inf, np.inf), np.ones(slots)))
        if cap.import_kw is None and cap.feed_in_kw is None:
            own[0, span], own[1, span] = -np.inf, np.inf
        if cap.import_kw is not None:
            own[0, span] = -cap.import_kw
        if cap.feed_in_kw is not None:
            own[1, span] = cap.feed_in_kw
    return {member: own for member, own in bounds.items() if np.isfinite(own).any()}


def slack_kw(cap_kw: Floats | float) -> Floats:
    """How far past a cap still counts as within it."""
    return np.asarray(_SLACK * np.maximum(np.nan_to_num(np.abs(cap_kw), posinf=0.0), 1.0))
