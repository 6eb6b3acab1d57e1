"""Brings the members' private records into the ledger, as far as they are given."""

import dataclasses
from collections.abc import Collection, Iterator, Mapping
from typing import Any

from peerwatt._community.loaded import LoadedCommunity
from peerwatt._designs.peer_to_peer.attached_checks import OPERATORS_KEYS
from peerwatt_broker.saved_state import SavedState
from peerwatt_observer.ledger.database import Ledger
from peerwatt_observer.results.left_out import KEY, Cause
from peerwatt_schemas.community.member import Member

_CAUSES: tuple[Cause, ...] = ("withheld", "missing")
"""An entry of a private record has one of these keys where its `columns` are not to be had."""


def known_to_operator(member: Mapping[str, Any]) -> dict[str, Any]:
    """A member's entry with no profile, device or cost, as if it ran in its own home."""
    kept = OPERATORS_KEYS | {"share_figures"}
    return {key: value for key, value in member.items() if key in kept} | {"attached": True}


def gather(
    loaded: LoadedCommunity, saved_states: Mapping[str, SavedState], ledger: Ledger
) -> LoadedCommunity:
    """Returns the community as the results may know it."""
    members = loaded.community.members
    causes: dict[str, Cause] = {member.name: "withheld" for member in members if not member.share_figures}

    def given() -> Iterator[tuple[str, int, dict[str, list[float]]]]:
        for name, saved_state in saved_states.items():
            for entry in saved_state.private_record(outcomes=False):
                if "columns" in entry:
                    yield name, entry["first_slot"], entry["columns"]
                for cause in _CAUSES:
                    if cause in entry:
                        causes.setdefault(name, cause)

    ledger.add_figures(given())
    ledger.put(**{KEY: causes})
    return _without(loaded, causes) if causes else loaded


def as_shared(loaded: LoadedCommunity) -> LoadedCommunity:
    """With no profile, device or cost of a member that withholds its figures, in any of its markets."""
    names = [member.name for member in loaded.community.members if not member.share_figures]
    above = loaded.upstream and dataclasses.replace(loaded.upstream, loaded=as_shared(loaded.upstream.loaded))
    below = tuple(dataclasses.replace(link, loaded=as_shared(link.loaded)) for link in loaded.below)
    return dataclasses.replace(_without(loaded, names), upstream=above, below=below)


def _without(loaded: LoadedCommunity, names: Collection[str]) -> LoadedCommunity:
    members = [
        Member(**known_to_operator(dict(member))) if member.name in names else member
        for member in loaded.community.members
    ]
    return dataclasses.replace(loaded, community=loaded.community.model_copy(update={"members": members}))
