"""Meter readings that count up: telling them from energies, and taking their differences."""

from typing import Literal

import numpy as np

from peerwatt._series.options import Reasons
from peerwatt_schemas.profile import Floats

Shape = Literal["counter", "rising", "constant", "varying"]


def direction(values: Floats) -> int:
    """Some meters count their feed-in downwards from zero."""
    return -1 if np.nanmax(values, initial=-np.inf) < 0 else 1


def shape_of(values: Floats) -> Shape:
    """Of values in order of time. `rising` could be a counter or a ramp, and `constant` may creep up."""
    values = direction(values) * values[~np.isnan(values)]
    changes = np.diff(values)
    rises, falls = changes[changes > 0], np.flatnonzero(changes < 0)
    if len(values) < 2 or values.min() < 0:
        return "varying"
    if not len(falls) and len(rises) < min(3, len(values) / 2) and np.ptp(values) <= 0.05 * values[0]:
        return "constant"
    if len(falls) > 0.2 * len(rises) or not len(rises):
        return "varying"
    typical = float(np.median(rises))
    if (
        np.median(values) > 100 * typical
        and values[0] > 50 * typical
        and len(rises) + 1 >= min(4, len(values))
    ):
        return "counter"
    # A counter falls only by a little, or back to nothing.
    slight = -changes[falls] < 0.1 * values[falls]
    reset = values[falls + 1] <= np.minimum(0.5 * values[falls], 3 * rises.max())
    if (~(slight | reset)).sum() > 1 or len(rises) < 3:
        return "rising" if len(rises) >= 24 and len(falls) < 0.1 * len(rises) else "varying"
    return (
        "counter"
        if len(rises) >= 24 and np.ptp(rises) > 1e-6 * typical and len(falls) < 0.1 * len(rises)
        else "rising"
    )


def never_falls(values: Floats) -> bool:
    return bool((np.diff(values[~np.isnan(values)]) >= 0).all())


def is_idle_reading(kwh: Floats) -> bool:
    """Too large, too odd and too even to be the energy of one interval after another."""
    kwh = kwh[~np.isnan(kwh)]
    if len(kwh) < 4 or kwh[0] < 10 or not never_falls(kwh):
        return False
    return bool(np.ptp(kwh) < 0.05 * kwh[0] and float(f"{kwh[0]:.3g}") != round(kwh[0], 9))


def drop_glitches(readings_kwh: Floats, reasons: Reasons) -> Floats:
    """A meter that is briefly unreachable may report zero or nonsense, and then go on where it was."""
    readings = readings_kwh.copy()
    known = np.flatnonzero(~np.isnan(readings))
    values = readings[known]
    changes = np.diff(values)
    rises = changes[changes > 0]
    usual = float(np.median(rises)) if len(rises) else 0.0
    for at in np.flatnonzero(changes < -max(1.0, 100 * usual)).tolist():
        following = values[at + 1 : at + 500]
        back = int((following >= values[at]).argmax())
        if back and following[back] - following[back - 1] > 0.9 * -changes[at]:
            readings[known[at + 1 : at + 1 + back]] = np.nan
        elif at and 0 <= values[at + 1] - values[at - 1] < 0.01 * -changes[at]:
            readings[known[at]] = np.nan
    if count := int(np.isnan(readings[known]).sum()):
        reasons.warnings.append(
            f"{count} readings leave the counter's course and return to it: taken as missing"
        )
    return readings


def differences(readings_kwh: Floats, reasons: Reasons) -> Floats:
    """The energy between each reading and the next. NaN where the meter was exchanged."""
    energy = np.diff(readings_kwh)
    falls = np.flatnonzero(energy < 0)
    if not len(falls):
        return energy
    largest = float(energy.max())
    slight = -energy[falls] <= np.minimum(0.1 * readings_kwh[falls], max(1.0, largest))
    breaks = falls[~slight]
    # After a step back the counter is held at its highest, so that no energy counts twice.
    held = np.concatenate([np.maximum.accumulate(run) for run in np.split(readings_kwh, breaks + 1)])
    energy = np.diff(held)
    after = readings_kwh[breaks + 1]
    energy[breaks] = np.where(after <= 3 * largest, after, np.nan)
    if slight.any():
        reasons.found["steps back"] = f"{slight.sum()}: the counter is held until it has caught up"
    if len(breaks):
        reasons.found["resets"] = (
            f"{len(breaks)}: counted on from zero, or a gap if it restarts far above zero"
        )
    return energy
