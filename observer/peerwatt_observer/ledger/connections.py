"""A member's own connection limit. It is checked on the booked powers, so it holds with a grid or without."""

from collections import defaultdict
from collections.abc import Iterable, Mapping

from peerwatt_observer.ledger.booking import Dispatch
from peerwatt_schemas.config.process import ParticipantInfo

_MAX_NAMED = 3
_ROUNDING = 1e-6


def over_connection(
    powers_kw: Iterable[tuple[str, float]], limits_kw: Mapping[str, float | None]
) -> str | None:
    """Who is past its connection in one slot, in words."""
    causes = [
        f"{name} is at {abs(power_kw):.4g} kW, over its connection of {limit_kw:g} kW"
        for name, power_kw in powers_kw
        if (limit_kw := limits_kw.get(name)) and abs(power_kw) > limit_kw * (1 + _ROUNDING)
    ]
    more = [f"and {len(causes) - _MAX_NAMED} more"] if len(causes) > _MAX_NAMED else []
    return "; ".join(causes[:_MAX_NAMED] + more) or None


def connection_problems(
    dispatch: Iterable[Dispatch], participants: Iterable[ParticipantInfo]
) -> dict[int, str]:
    """By slot."""
    limits_kw = {participant.name: participant.connection_kw for participant in participants}
    by_slot = defaultdict(list)
    for row in dispatch:
        if limits_kw.get(row.agent):
            by_slot[row.slot].append((row.agent, row.power_kw))
    return {
        slot: text for slot, powers_kw in by_slot.items() if (text := over_connection(powers_kw, limits_kw))
    }
