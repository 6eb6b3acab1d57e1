"""Whether the booked powers keep the grid operator's temporary caps."""

from collections import defaultdict
from collections.abc import Iterable

from peerwatt_observer.ledger.booking import Dispatch
from peerwatt_schemas.base import EXTERNAL_GRID
from peerwatt_schemas.config.caps import Cap, capped_kw, slack_kw


def cap_problems(dispatch: Iterable[Dispatch], caps: list[Cap], slots: range) -> dict[int, str]:
    """By slot."""
    bounds_kw = capped_kw(caps, slots.start, len(slots))
    causes = defaultdict(list)
    for row in dispatch if bounds_kw else ():
        name, power_kw = (None, -row.power_kw) if row.agent == EXTERNAL_GRID else (row.agent, row.power_kw)
        if name in bounds_kw:
            cap_kw = abs(bounds_kw[name][int(power_kw > 0), row.slot - slots.start])
            if abs(power_kw) > cap_kw + slack_kw(cap_kw):
                verb = "feeds in" if power_kw > 0 else "imports"
                causes[row.slot].append(
                    f"{name or 'the feeder'} {verb} {abs(power_kw):.4g} kW, over its cap of {cap_kw:g} kW"
                )
    return {slot: "; ".join(texts) for slot, texts in causes.items()}
