"""The launcher's code for each design. A family is loaded when it is first used."""

from collections.abc import Callable

from peerwatt._designs.interface import Design
from peerwatt_schemas.community.file import Community
from peerwatt_schemas.designs import Family


def _peer_to_peer() -> Design:
    from peerwatt._designs.peer_to_peer import checks, compare, parts, score

    return Design(checks.check, parts.parts, compare.compare, score.score)


def _transactive() -> Design:
    from peerwatt._designs.transactive import checks, compare, parts, score

    return Design(checks.check, parts.parts, compare.compare, score.score)


def _day_ahead() -> Design:
    from peerwatt._designs.day_ahead import checks, compare, parts

    return Design(checks.check, parts.parts, compare.compare, parts.score)


_FAMILIES: dict[Family, Callable[[], Design]] = {
    "peer_to_peer": _peer_to_peer,
    "transactive": _transactive,
    "day_ahead": _day_ahead,
}


def design_of(community: Community) -> Design:
    return _FAMILIES[community.design.family]()
