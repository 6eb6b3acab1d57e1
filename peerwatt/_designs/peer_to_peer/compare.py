"""No market, each policy and the central optimum, side by side."""

import dataclasses
import time
from collections.abc import Callable, Iterator

from peerwatt._community.loaded import LoadedCommunity
from peerwatt._designs.comparison_rows import Clear, Row, policy_rows, vary
from peerwatt._designs.peer_to_peer.dispatch import Dispatch
from peerwatt._designs.peer_to_peer.manager_routes import manager_by_member
from peerwatt._designs.peer_to_peer.no_market_rows import no_market_rows
from peerwatt._designs.peer_to_peer.optimum import optimum
from peerwatt._files.extras import require_extra
from peerwatt_schemas.designs import DESIGNS


def central_row(
    label: str, loaded: LoadedCommunity, solve: Callable[[LoadedCommunity], Dispatch], reference: bool = False
) -> Row:
    started = time.monotonic()
    dispatch = solve(loaded)
    broken = tuple(slot for slot, problem in enumerate(dispatch.problems) if problem)
    note = None
    if reference and broken:
        first = f"{loaded.community.time(broken[0]):%Y-%m-%d %H:%M}, {dispatch.problems[broken[0]]}"
        note = f"the limits cannot be kept in {len(broken)} of {len(dispatch.problems)} slots (at {first})"
    return Row(
        label,
        float(dispatch.welfare.sum()),
        curtailed_kwh=float(dispatch.curtailed_kwh.sum()),
        violations=len(broken),
        seconds=time.monotonic() - started,
        note=note,
        reference=reference,
        preferences_and_fees=float(dispatch.preferences_and_fees.sum()),
        by_slot=dispatch.welfare - dispatch.preferences_and_fees,
        hopeless_slots=broken if reference else (),
    )


def _market_rows(loaded: LoadedCommunity, clear: Clear) -> Iterator[Row]:
    """No market, each policy, and the central optimum."""
    yield from no_market_rows(loaded)
    yield from policy_rows(loaded, clear)
    yield central_row("central optimum", loaded, optimum, reference=True)


def compare(loaded: LoadedCommunity, clear: Clear) -> Iterator[Row]:
    """With managers, the other designs of the family come before the optimum, under the file's policy."""
    community = loaded.community
    if any(member.plans_ahead for member in community.members):
        require_extra("compare", "the central optimum with storage")
    if not community.design.has_managers:
        yield from _market_rows(loaded, clear)
        return
    all_managed = len(manager_by_member(community)) == len(community.members)
    others = [
        design.name
        for design in DESIGNS.values()
        if design.family == community.design.family
        and design != community.design
        and (design.members_trade_directly or all_managed)
    ]
    *own, best = _market_rows(loaded, clear)
    beside = [clear(f"design {design}", vary(loaded, design=design)) for design in others]
    for row in (*own, *beside, best):
        yield dataclasses.replace(
            row, extra=row.extra | {"social_cost": row.preferences_and_fees - row.welfare}
        )
