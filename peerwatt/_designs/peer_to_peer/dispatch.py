"""A dispatch that was worked out centrally, for comparison."""

from collections.abc import Sequence
from typing import NamedTuple

from peerwatt_coordinator.grid.feeder import Feeder, Injection
from peerwatt_coordinator.grid.limit_checks import LimitChecks
from peerwatt_observer.ledger.connections import over_connection
from peerwatt_schemas.community.member import Member
from peerwatt_schemas.profile import Floats


class Dispatch(NamedTuple):
    """Arrays are by slot, and money is for the whole slot."""

    power_kw: Floats
    """(slots, members)"""
    welfare: Floats
    preferences_and_fees: Floats
    """Preferences and fees. The members maximise welfare less these."""
    curtailed_kwh: Floats
    problems: list[str | None]
    """Why the grid is not safe."""


def problems_of(members: Sequence[Member], feeder: Feeder | None, injection: Injection) -> list[str | None]:
    """For each slot, the limits that it breaks, as a run would report them."""
    limits_kw = {member.name: member.connection_kw for member in members}
    own = [over_connection(zip(limits_kw, row, strict=True), limits_kw) for row in injection.power_kw]
    if feeder is None:
        return own
    checks = LimitChecks(feeder).check(injection, injection, {})
    return [
        "; ".join(filter(None, (text, check.problem))) or None
        for text, check in zip(own, checks, strict=True)
    ]
