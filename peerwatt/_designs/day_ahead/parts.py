"""Design `day-ahead`: the coordinator clears a whole day with units, consumers and storage (Yu et al.)."""

from collections.abc import Iterator, Sequence

import numpy as np

from peerwatt._community import settings
from peerwatt._community.loaded import LoadedCommunity
from peerwatt._designs.day_ahead.checks import check_grid
from peerwatt._designs.interface import Part
from peerwatt_agents.designs.day_ahead.assets.renewable import is_renewable
from peerwatt_observer.ledger.database import PUBLIC, Ledger
from peerwatt_schemas.base import COORDINATOR, EXTERNAL_GRID, RECORDER
from peerwatt_schemas.community.day_ahead import DayAheadRules, Unit
from peerwatt_schemas.community.member import Member
from peerwatt_schemas.config.day_ahead import AuctioneerSettings, BidderSettings, Registration
from peerwatt_schemas.config.process import ParticipantInfo


def rules_of(loaded: LoadedCommunity) -> DayAheadRules:
    return loaded.community.day_ahead or DayAheadRules()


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


def parts(
    loaded: LoadedCommunity, ledger: str, communities: Sequence[ParticipantInfo] = ()
) -> Iterator[Part]:
    """`communities` get a place, and the caller starts their processes."""
    community, rules = loaded.community, rules_of(loaded)
    participants = [
        *(participant for participant in settings.participants(loaded) if participant.name != EXTERNAL_GRID),
        *communities,
    ]
    check_grid(loaded)
    members = {member.name: member for member in community.members}
    register = {
        participant.name: registration(members.get(participant.name), rules) for participant in participants
    }
    shared = dict(settings.coordinator_settings(loaded, participants)) | {
        "reference_price": rules.reference_price
    }
    yield Part(COORDINATOR, "auctioneer", AuctioneerSettings(**shared, day_ahead=rules, registered=register))
    yield Part(RECORDER, "recorder", settings.recorder_settings(loaded, participants, ledger, fees=[]))
    for member in community.members:
        own = BidderSettings(
            member=member,
            slot_minutes=community.slot_minutes,
            holds_reserve=register[member.name].holds_reserve,
            lost_load_penalty=rules.lost_load_penalty,
            curtailment_penalty=rules.curtailment_penalty,
        )
        yield Part(member.name, "bidder", own)


def score(loaded: LoadedCommunity, ledger: Ledger) -> None:
    """Adds the costs that no member records: carbon bought outside, and missing certificates."""
    rules = rules_of(loaded)
    query = "SELECT value FROM figures WHERE name = ? AND agent = ? ORDER BY slot"
    emitted_kg, allowed_kg, short_kwh = (
        np.array(ledger.rows(query, name, PUBLIC)).ravel()
        for name in ("emissions_kg", "allowances_kg", "certificates_short_kwh")
    )
    cost = rules.carbon.price * (emitted_kg - allowed_kg) + (rules.certificates.penalty or 0.0) * short_kwh
    ledger.add_figures([(COORDINATOR, 0, {"value": (-cost).tolist()})])
    ledger.put(objective=rules.objective)
