"""The settings of the two processes that every design has: the coordinator and the recorder."""

from peerwatt._community.loaded import LoadedCommunity
from peerwatt_coordinator.grid.limits import Limits
from peerwatt_schemas.base import EXTERNAL_GRID, MAX_WINDOW_SLOTS
from peerwatt_schemas.community.file import Community
from peerwatt_schemas.community.grid import GridRules
from peerwatt_schemas.config.process import (
    CoordinatorSettings,
    Fee,
    ParticipantInfo,
    RecorderSettings,
    RunInfo,
)

_LONGEST_DEFAULT_WINDOW = 360
_TRADES_IN_A_WINDOW = 125_000
"""Pairs times slots. Past this, a longer window saves little of the time that each message takes."""
_SILENCES_TO_STALL = 6
"""Beyond the deadline: for the processes to start, for a position, and one to spare."""


def day_slots(community: Community) -> int:
    return min(max(1440 // community.slot_minutes, 1), _LONGEST_DEFAULT_WINDOW)


def window_slots(community: Community) -> int:
    """The slots that each window books."""
    market = community.market
    return (
        community.design.window_slots
        or market.window_slots
        or (1 if market.horizon_slots else _study_slots(community))
    )


def _study_slots(community: Community) -> int:
    """A day, or up to two weeks where no slot bears on another and the messages stay small."""
    day, members = day_slots(community), community.members
    if community.opening != "proportional" or community.upstream or any(each.plans_ahead for each in members):
        return day
    pairs = len(members) * (len(members) + 1) // 2
    return day * min(max(_TRADES_IN_A_WINDOW // (pairs * day), 1), 14, MAX_WINDOW_SLOTS // day)


def planned_slots(community: Community) -> int:
    """The slots that each window negotiates."""
    return community.market.horizon_slots or window_slots(community)


def participants(loaded: LoadedCommunity) -> list[ParticipantInfo]:
    members = [
        ParticipantInfo(
            name=member.name,
            bus=loaded.buses.get(member.name),
            phase=member.phase,
            connection_kw=member.connection_kw,
            registered_feed_in_kw=member.registered_feed_in_kw,
        )
        for member in loaded.community.members
    ]
    return [*members, ParticipantInfo(name=EXTERNAL_GRID)]


def _rules(community: Community) -> GridRules | None:
    if community.grid is None:
        return None
    stated = community.grid.model_dump(include=set(GridRules.model_fields))
    return GridRules.model_validate(stated | {"steering": community.steering})


def coordinator_settings(loaded: LoadedCommunity, admitted: list[ParticipantInfo]) -> CoordinatorSettings:
    community, market = loaded.community, loaded.community.market
    return CoordinatorSettings(
        calendar=community.calendar(),
        algorithm=market.algorithm,
        window_slots=window_slots(community),
        horizon_slots=market.horizon_slots,
        deadline_seconds=market.deadline_seconds,
        silence_seconds=market.silence_seconds,
        reference_price=community.external_grid.reference_price,
        participants=admitted,
        grid=loaded.grid,
        rules=_rules(community) or GridRules(),
    )


def recorder_settings(
    loaded: LoadedCommunity, admitted: list[ParticipantInfo], ledger: str, fees: list[Fee]
) -> RecorderSettings:
    community = loaded.community
    about = RunInfo(
        name=community.name,
        calendar=community.calendar(),
        currency=community.currency,
        design=community.market.design,
        algorithm=community.market.algorithm,
        rules=_rules(community),
        layout=loaded.grid.layout if loaded.grid else None,
        limits=Limits(loaded.grid, community.grid).stricter() if loaded.grid and community.grid else None,
        participants=admitted,
        opening=community.opening,
        display_names={each.name: each.display_name for each in community.members if each.display_name},
    )
    patience = community.market.silence_seconds
    return RecorderSettings(
        about=about,
        ledger=ledger,
        supplier=community.external_grid,
        fees=fees,
        patience_seconds=patience,
        stall_seconds=community.market.deadline_seconds + _SILENCES_TO_STALL * patience,
    )
