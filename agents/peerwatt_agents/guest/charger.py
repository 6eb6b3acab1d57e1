"""Turns a car's mean power in a slot into set points that its charger can follow.

A charger cannot run under its least current. For less than that, it runs at its least until the slot's energy
has flowed, and then rests. The meter then shows what was agreed.
"""

import math

from peerwatt_schemas.config.agent_file import HomeCar

_SHORTEST_RUN_HOURS = 1 / 60
_SHORTEST_RUN_SHARE = 0.05
"""A run that is shorter than both of these is left out. The next plan makes up for it."""


def followable_kw(
    car: HomeCar, mean_kw: float, hours: float, plugged_share: float, so_far_kwh: float
) -> float:
    """`so_far_kwh` has been set in this slot already. It and the power are positive when charging."""
    most_kw = car.charger_kw if mean_kw > 0 else car.discharge_kw
    level_kw = min(max(abs(mean_kw) / plugged_share, car.least_kw), most_kw)
    due_kwh = abs(mean_kw) * hours
    if due_kwh <= level_kw * min(_SHORTEST_RUN_HOURS, _SHORTEST_RUN_SHARE * hours):
        return 0.0
    if level_kw > abs(mean_kw) / plugged_share and so_far_kwh * math.copysign(1, mean_kw) >= due_kwh:
        return 0.0
    return math.copysign(level_kw, mean_kw)
