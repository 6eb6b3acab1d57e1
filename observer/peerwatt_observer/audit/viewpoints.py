"""Whose eyes the audit looks through."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from peerwatt_observer.trace.reader import Heard
from peerwatt_schemas.base import COORDINATOR, EXTERNAL_GRID, RECORDER
from peerwatt_schemas.errors import InputError
from peerwatt_schemas.roles import ROLES
from peerwatt_schemas.topics import CHANNELS, EVERYONE

BROKER = "broker"
PEER = "peer"
COALITION = "coalition"
SUPPLIER = "supplier"


@dataclass(frozen=True)
class Viewpoint:
    name: str
    reads: Mapping[str, Sequence[str]]
    """Its processes, and the kinds that the ACL lets each read."""
    overhears: bool = False
    """Every message passes it."""

    @property
    def agents(self) -> list[str]:
        return list(self.reads)

    def sees(self, heard: Heard) -> bool:
        return self.overhears or self.is_party_to(heard)

    def is_party_to(self, heard: Heard) -> bool:
        """Only then can its keys open a sealed message."""
        if heard.sender in self.reads:
            return True
        if heard.receiver == EVERYONE:
            return any(heard.kind in kinds for kinds in self.reads.values())
        return heard.kind in self.reads.get(heard.receiver, ())


def through(label: str, names: Sequence[str], roles: Mapping[str, str]) -> Viewpoint:
    """A guest has no role on record."""
    kinds = {name: roles.get(name, name if name in ROLES else "prosumer") for name in names}
    if any(ROLES[kind].overhears for kind in kinds.values() if kind in ROLES):
        return Viewpoint(label, dict.fromkeys(kinds, tuple(CHANNELS)), overhears=True)
    return Viewpoint(label, {name: ROLES[kind].reads for name, kind in kinds.items() if kind in ROLES})


def viewpoints(
    members: Sequence[str], roles: Mapping[str, str], peer: str | None, coalition: Sequence[str]
) -> list[Viewpoint]:
    """The broker, the coordinator, a peer, a coalition, the supplier, and each role that serves members."""
    chosen = [("--peer", peer)] * (peer is not None) + [("--coalition", name) for name in coalition]
    if strangers := [(option, name) for option, name in chosen if name not in {*members, *roles}]:
        raise InputError(f"{option}: {name!r} took no part in this run" for option, name in strangers)

    serving: dict[str, list[str]] = {}
    for name, role in roles.items():
        if name not in (COORDINATOR, RECORDER, EXTERNAL_GRID) and name not in members:
            serving.setdefault(role, []).append(name)
    observers = {
        COORDINATOR: [COORDINATOR],
        PEER: [peer] if peer else members[:1],
        COALITION: coalition or members[: min(max(2, len(members) // 3), len(members) - 1)],
        **({SUPPLIER: [EXTERNAL_GRID]} if EXTERNAL_GRID in roles else {}),
        **serving,
    }
    everything = Viewpoint(BROKER, {}, overhears=True)
    return [everything, *(through(label, names, roles) for label, names in observers.items())]
