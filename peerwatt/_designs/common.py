"""The parts that every design has: the coordinator and the recorder."""

from peerwatt._study import Study
from peerwatt_schemas.base import EXTERNAL_GRID
from peerwatt_schemas.community import Community
from peerwatt_schemas.config import About, CoordinatorSettings, Fee, RecorderSettings, Seat
from peerwatt_schemas.grid import GridRules

_LONGEST_DEFAULT_WINDOW = 360


def window_slots(community: Community) -> int:
    return community.market.window_slots or min(
        max(1440 // community.slot_minutes, 1), _LONGEST_DEFAULT_WINDOW
    )


def seats(study: Study) -> list[Seat]:
    members = [
        Seat(name=member.name, bus=study.buses.get(member.name), connection_kw=member.connection_kw)
        for member in study.community.members
    ]
    return [*members, Seat(name=EXTERNAL_GRID)]


def _rules(community: Community) -> GridRules | None:
    if community.grid is None:
        return None
    return GridRules.model_validate(community.grid.model_dump(include=set(GridRules.model_fields)))


def coordinator_settings(study: Study, seated: list[Seat]) -> CoordinatorSettings:
    community, market = study.community, study.community.market
    return CoordinatorSettings(
        calendar=community.calendar(),
        algorithm=market.algorithm,
        window_slots=window_slots(community),
        deadline_seconds=market.deadline_seconds,
        silence_seconds=market.silence_seconds,
        reference_price=community.external_grid.reference_price,
        seats=seated,
        grid=study.grid,
        rules=_rules(community) or GridRules(),
    )


def recorder_settings(study: Study, seated: list[Seat], ledger: str, fees: list[Fee]) -> RecorderSettings:
    community = study.community
    about = About(
        name=community.name,
        calendar=community.calendar(),
        currency=community.currency,
        design=community.market.design,
        algorithm=community.market.algorithm,
        rules=_rules(community),
        layout=study.grid.layout if study.grid else None,
        seats=seated,
    )
    patience = community.market.silence_seconds
    return RecorderSettings(
        about=about, ledger=ledger, tariff=community.external_grid, fees=fees, patience_seconds=patience
    )
