"""Names the rules that keep a day from clearing.

When no dispatch exists, the multipliers of the rules that contradict each other grow without end, and the
others stay small. Together the large ones are the proof (Farkas's lemma).
"""

from collections.abc import Sequence
from datetime import datetime

import numpy as np

from peerwatt_coordinator.designs.day_ahead.constraints import (
    ALLOWANCE_CAP,
    BALANCE,
    CARBON_CAP,
    CERTIFICATES,
    FIRST_LINE,
    RESERVE_DOWN,
    RESERVE_UP,
    WITHIN_ALLOWANCES,
)
from peerwatt_coordinator.designs.day_ahead.session import Session

_NOTABLE = 0.05
"""Of the largest multiplier."""
_MAX_NAMED = 3
_DAILY = {
    CERTIFICATES: "the certificate balance (certificates.penalty would let it fall short)",
    CARBON_CAP: "the carbon cap (carbon.cap_kg)",
    WITHIN_ALLOWANCES: "the limit of emissions to allowances (carbon.within_allowances)",
    ALLOWANCE_CAP: "the cap on allowances (carbon.allowances_kg)",
}
_RESERVES = {RESERVE_UP: "the upward spinning reserve", RESERVE_DOWN: "the downward spinning reserve"}


def _when(times: Sequence[datetime], slots: Sequence[int]) -> str:
    shown = ", ".join(f"{times[slot]:%H:%M}" for slot in slots[:_MAX_NAMED])
    return f"at {shown}" + (
        f" and in {len(slots) - _MAX_NAMED} more slots" if len(slots) > _MAX_NAMED else ""
    )


def diagnose(session: Session, times: Sequence[datetime]) -> str:
    constraints, multipliers = session.constraints, session.rounds.projection.multipliers
    # As the most that each adds to anyone's price.
    by_slot = multipliers.slot * np.abs(constraints.slot.weights).max(axis=1, keepdims=True)
    by_window = multipliers.window * np.abs(constraints.window.weights).max(axis=1)
    notable = _NOTABLE * max(np.abs(by_slot).max(), by_window.max())
    found = [(by_window[rule], name) for rule, name in _DAILY.items() if by_window[rule] > notable]
    for rule in range(RESERVE_UP, len(by_slot)):
        if slots := np.flatnonzero(by_slot[rule] > notable).tolist():
            line = rule - FIRST_LINE
            name = _RESERVES.get(rule) or f"the limit of {constraints.line_names[line]}"
            found.append((by_slot[rule].max(), f"{name} {_when(times, slots)}"))
    causes = [name for _, name in sorted(found, reverse=True)[:_MAX_NAMED]]
    if not causes:
        # Any other rule drags the energy price along, so the balance is blamed only when it stands alone.
        for sign, side in (
            (1, "demand exceeds what can be supplied"),
            (-1, "supply exceeds what can be used"),
        ):
            if slots := np.flatnonzero(sign * by_slot[BALANCE] > notable).tolist():
                causes.append(f"the power balance ({side} {_when(times, slots)})")
    reason = session.gave_up or "the day had not cleared when the window closed"
    return f"{reason}: it founders on {' and on '.join(causes)}" if causes else reason
