"""Whose eyes the audit looks through."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from peerwatt_observer.trace.reader import Heard
from peerwatt_schemas.base import COORDINATOR, EXTERNAL_GRID, RECORDER
from peerwatt_schemas.errors import InputError
from peerwatt_schemas.roles import ROLES
from peerwatt_schemas.topics import EVERYONE

BROKER = "broker"


@dataclass(frozen=True)
class Viewpoint:
    name: str
    reads: Mapping[str, Sequence[str]] | None
    """Its processes, and the kinds that the ACL lets each read. None: it carries every message."""

    @property
    def agents(self) -> list[str]:
        return list(self.reads or ())

    def sees(self, heard: Heard) -> bool:
        if self.reads is None or heard.sender in self.reads:
            return True
        if heard.receiver == EVERYONE:
            return any(heard.kind in kinds for kinds in self.reads.values())
        return heard.kind in self.reads.get(heard.receiver, ())


def viewpoints(
    members: Sequence[str], roles: Mapping[str, str], peer: str | None, coalition: Sequence[str]
) -> list[Viewpoint]:
    """The broker, the coordinator, a peer, a coalition, and each role that serves the members."""
    chosen = [("--peer", peer)] * (peer is not None) + [("--coalition", name) for name in coalition]
    if strangers := [(option, name) for option, name in chosen if name not in {*members, *roles}]:
        raise InputError(f"{option}: {name!r} took no part in this run" for option, name in strangers)

    def through(label: str, names: Sequence[str]) -> Viewpoint:
        kinds = {name: roles.get(name, name if name in ROLES else "prosumer") for name in names}
        return Viewpoint(label, {name: ROLES[kind].reads for name, kind in kinds.items() if kind in ROLES})

    serving: dict[str, list[str]] = {}
    for name, role in roles.items():
        if name not in (COORDINATOR, RECORDER, EXTERNAL_GRID) and name not in members:
            serving.setdefault(role, []).append(name)
    return [
        Viewpoint(BROKER, None),
        through(COORDINATOR, [COORDINATOR]),
        through("peer", [peer] if peer else members[:1]),
        through("coalition", coalition or members[: min(max(2, len(members) // 3), len(members) - 1)]),
        *(through(role, names) for role, names in serving.items()),
    ]
