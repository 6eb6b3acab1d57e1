"""What the launcher adds for RCI as printed: the communities it can take, and how far off it stopped."""

import numpy as np

from peerwatt._files.mistakes import Mistakes
from peerwatt._study import Study
from peerwatt_agents.prosumer import HomePlan
from peerwatt_observer.ledger import Ledger
from peerwatt_schemas.community import Community

NAME = "rci-printed"
_DIVIDES = f"is zero, and algorithm {NAME} divides by it; give it a value, or use algorithm rci"


def check_printed_rci(community: Community, mistakes: Mistakes) -> None:
    if community.market.algorithm != NAME:
        return
    if community.market.design != "bilateral":
        mistakes.add(("market", "algorithm"), f"{NAME} is for design bilateral alone; use rci")
        return
    if not community.external_grid.slope:
        mistakes.add(("external_grid", "slope"), _DIVIDES)
    for index, member in enumerate(community.members):
        if member.plans_ahead:
            mistakes.add(("members", index), f"plans across slots, which {NAME} cannot do; use algorithm rci")
            continue
        surplus_kw = HomePlan(member, community.slot_hours, 0, community.slots, {}).surplus_kw
        if not member.cost.a and (surplus_kw > 0).any():
            mistakes.add(("members", index, "cost", "a"), _DIVIDES)
        if not member.utility.a and (surplus_kw < 0).any():
            mistakes.add(("members", index, "utility", "a"), _DIVIDES)


def measure_printed_rci(study: Study, ledger: Ledger) -> None:
    """Its stop rule does not mean agreement, so the result is held against the central optimum."""
    community, slots = study.community, ledger.next_slot
    if community.market.algorithm != NAME:
        return
    # Imported late: the comparison runs designs, and they import this.
    from peerwatt._central import optimum
    from peerwatt._comparison import welfare_by_slot

    best = optimum(study, within_limits=community.grid is not None and community.grid.policy != "none")
    query = "SELECT slot, power_kw FROM dispatch WHERE agent = ?"
    powers = [dict(ledger.rows(query, member.name)) for member in community.members]
    power_kw = np.array([[own.get(slot, 0.0) for own in powers] for slot in range(slots)])
    best_kw = best.power_kw[:slots]
    off_kw, volume_kw = np.abs(power_kw - best_kw).sum(axis=1), np.abs(best_kw).sum(axis=1)
    welfare, frictions = welfare_by_slot(ledger)
    ledger.put(
        off_optimum={
            "welfare": float((best.welfare - best.frictions)[:slots].sum() - (welfare - frictions).sum()),
            "dispatch_percent": 100 * float(off_kw.sum() / (volume_kw.sum() or 1.0)),
            "worst_slot_kw": float(off_kw.max()),
        }
    )
