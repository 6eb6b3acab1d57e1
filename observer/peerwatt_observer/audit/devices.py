"""Telling a member's devices from its net load. None: too little was seen to tell."""

import numpy as np

from peerwatt_schemas.profile import Floats

_NOTHING_KW = 1e-6
_MIN_SLOTS = 12


def has_pv(net_load_kw: Floats, hour: Floats) -> bool | None:
    """It feeds in around noon, and far less or not at all at night."""
    known = np.isfinite(net_load_kw)
    noon = net_load_kw[known & (hour >= 9) & (hour < 16)]
    night = net_load_kw[known & ((hour >= 22) | (hour < 4))]
    if not len(noon) or not len(night):
        return None
    return bool(noon.min() < -_NOTHING_KW and noon.min() < 2 * min(night.min(), 0.0))


def has_battery(net_load_kw: Floats, offered_kw: Floats) -> bool | None:
    """No home's use stays at exactly nothing, unless a battery covers it or its surplus found no buyer."""
    seen = np.isfinite(net_load_kw)
    known = net_load_kw[seen]
    if len(known) < _MIN_SLOTS:
        return None
    idle = (np.abs(known) < _NOTHING_KW) & (offered_kw[seen] < _NOTHING_KW)
    # A plant with no load is idle too, but it never draws.
    return bool((idle[1:] & idle[:-1]).any() and (known > _NOTHING_KW).any())
