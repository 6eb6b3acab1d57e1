"""Design `day-ahead`: the coordinator clears a whole day with units, consumers and storage (Yu et al.)."""

import time
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

import numpy as np

from peerwatt._designs import Part, common
from peerwatt._files.day_ahead_checks import check, check_grid
from peerwatt._study import Study
from peerwatt_agents.assets.renewable import is_renewable
from peerwatt_observer.ledger import PUBLIC, Ledger
from peerwatt_schemas.auction_config import AuctioneerSettings, BidderSettings, Registration
from peerwatt_schemas.base import COORDINATOR, EXTERNAL_GRID, RECORDER
from peerwatt_schemas.config import Seat
from peerwatt_schemas.member import Member
from peerwatt_schemas.wholesale import DayAheadRules, Unit

if TYPE_CHECKING:
    from peerwatt._comparison import Clear, Row

__all__ = ["check", "compare", "parts", "score"]


def rules_of(study: Study) -> DayAheadRules:
    return study.community.day_ahead or DayAheadRules()


def registration(member: Member | None, rules: DayAheadRules) -> Registration:
    """None is a guest, which counts as a consumer with no quota."""
    if member is None or member.load is not None:
        quota = member.quota if member else None
        owed = quota.required - quota.covered if quota else 0.0
        return Registration(reserve_need=-rules.reserve.load_share, certificates=owed)
    if is_renewable(member):
        earned = 1 - rules.certificates.retained_share
        return Registration(reserve_need=rules.reserve.renewable_share, certificates=earned)
    if member.battery is not None:
        return Registration()
    unit = member.unit or Unit()
    return Registration(
        holds_reserve=unit.holds_reserve and bool(rules.reserve.load_share or rules.reserve.renewable_share),
        emission_kg=unit.emission_kg_per_kwh,
        allowance_kg=unit.allowance_kg_per_kwh,
        certificates=-unit.certificate_obligation,
    )


def parts(study: Study, ledger: str, guests: Sequence[Seat] = ()) -> Iterator[Part]:
    """`guests` get a seat, and the caller starts their processes."""
    community, rules = study.community, rules_of(study)
    seats = [*(seat for seat in common.seats(study) if seat.name != EXTERNAL_GRID), *guests]
    check_grid(study, seats)
    members = {member.name: member for member in community.members}
    register = {seat.name: registration(members.get(seat.name), rules) for seat in seats}
    shared = dict(common.coordinator_settings(study, seats)) | {"reference_price": rules.reference_price}
    yield Part(COORDINATOR, "auctioneer", AuctioneerSettings(**shared, day_ahead=rules, registered=register))
    yield Part(RECORDER, "recorder", common.recorder_settings(study, seats, ledger, fees=[]))
    for member in community.members:
        own = BidderSettings(
            member=member,
            slot_minutes=community.slot_minutes,
            holds_reserve=register[member.name].holds_reserve,
            lost_load_penalty=rules.lost_load_penalty,
            curtailment_penalty=rules.curtailment_penalty,
        )
        yield Part(member.name, "bidder", own)


def score(study: Study, ledger: Ledger) -> None:
    """Adds the costs that are in no member's diary: carbon bought outside, and missing certificates."""
    rules = rules_of(study)
    query = "SELECT value FROM figures WHERE name = ? AND agent = ? ORDER BY slot"
    emitted_kg, allowed_kg, short_kwh = (
        np.array(ledger.rows(query, name, PUBLIC)).ravel()
        for name in ("emissions_kg", "allowances_kg", "certificates_short_kwh")
    )
    cost = rules.carbon.price * (emitted_kg - allowed_kg) + (rules.certificates.penalty or 0.0) * short_kwh
    ledger.add_figures([(COORDINATOR, 0, {"value": (-cost).tolist()})])
    ledger.put(objective=rules.objective)


def compare(study: Study, clear: "Clear") -> Iterator["Row"]:
    """With no line limits, with them, and the central optimum. There is no supplier, so no `no market`."""
    from peerwatt._comparison import Row, vary
    from peerwatt._day_ahead_optimum import optimum_by_window

    if study.community.grid is None:
        yield clear("market", study)
    else:
        yield from (clear(f"policy {policy}", vary(study, policy=policy)) for policy in ("none", "nodal"))
    started = time.monotonic()
    windows = list(optimum_by_window(vary(study, policy="nodal")))
    yield Row(
        "central optimum",
        -sum(float(model.cost.value) for model in windows),
        curtailed_kwh=sum(max(float(model.curtailed_kwh.value), 0.0) for model in windows),
        violations=0,
        seconds=time.monotonic() - started,
        reference=True,
    )
