"""What the launcher adds for RCI as printed: the communities it can take, and how far off it stopped."""

import numpy as np

from peerwatt._community.loaded import LoadedCommunity
from peerwatt._designs.peer_to_peer.optimum import optimum
from peerwatt._files.mistakes import Mistakes
from peerwatt_agents.designs.peer_to_peer.home_plan import HomePlan
from peerwatt_observer.ledger.database import Ledger
from peerwatt_observer.results.left_out import left_out
from peerwatt_observer.results.welfare import welfare_by_slot
from peerwatt_schemas.community.file import Community

NAME = "rci-printed"
_DIVIDES = f"is zero, and algorithm {NAME} divides by it; give it a value, or use algorithm rci"


def check_printed_rci(community: Community, mistakes: Mistakes) -> None:
    if community.market.algorithm != NAME or NAME not in community.design.algorithms:
        return
    if (opening := community.market.opening or "plain") != "plain":
        text = f"cannot be {opening} with {NAME}, which opens as printed; use algorithm rci"
        mistakes.add(("market", "opening"), text)
    if not community.external_grid.slope:
        mistakes.add(("external_grid", "slope"), _DIVIDES)
    if community.market.horizon_slots:
        mistakes.add(
            ("market", "horizon_slots"), f"has no use with {NAME}, which cannot plan; use algorithm rci"
        )
    for index, member in enumerate(community.members):
        if member.plans_ahead:
            mistakes.add(("members", index), f"plans across slots, which {NAME} cannot do; use algorithm rci")
            continue
        surplus_kw = HomePlan(member, community.slot_hours, 0, community.slots, {}).surplus_kw
        if not member.cost.a and (surplus_kw > 0).any():
            mistakes.add(("members", index, "cost", "a"), _DIVIDES)
        if not member.utility.a and (surplus_kw < 0).any():
            mistakes.add(("members", index, "utility", "a"), _DIVIDES)


def measure_printed_rci(loaded: LoadedCommunity, ledger: Ledger) -> None:
    """Its stop rule does not mean agreement, so the result is held against the central optimum."""
    community, slots = loaded.community, ledger.next_slot
    if community.market.algorithm != NAME or left_out(ledger):
        return

    best = optimum(loaded, within_limits=community.grid is not None and community.grid.policy != "none")
    query = "SELECT slot, power_kw FROM dispatch WHERE agent = ?"
    powers = [dict(ledger.rows(query, member.name)) for member in community.members]
    power_kw = np.array([[own.get(slot, 0.0) for own in powers] for slot in range(slots)])
    best_kw = best.power_kw[:slots]
    off_kw, volume_kw = np.abs(power_kw - best_kw).sum(axis=1), np.abs(best_kw).sum(axis=1)
    welfare, preferences_and_fees = welfare_by_slot(ledger)
    ledger.put(
        off_optimum={
            "welfare": float(
                (best.welfare - best.preferences_and_fees)[:slots].sum()
                - (welfare - preferences_and_fees).sum()
            ),
            "dispatch_percent": 100 * float(off_kw.sum() / (volume_kw.sum() or 1.0)),
            "worst_slot_kw": float(off_kw.max()),
        }
    )
