"""The rows of `peerwatt compare`."""

import dataclasses
from collections.abc import Iterator
from typing import Any

from peerwatt._community.loaded import LoadedCommunity
from peerwatt._designs.comparison_rows import Clear, Row, vary
from peerwatt._designs.peer_to_peer.compare import central_row
from peerwatt._designs.peer_to_peer.optimum import optimum
from peerwatt._designs.transactive.parts import section_of
from peerwatt._files.extras import require_extra
from peerwatt_schemas.base import MAX_WINDOW_SLOTS
from peerwatt_schemas.community.file import Market
from peerwatt_schemas.community.member import Member


def compare(loaded: LoadedCommunity, clear: Clear) -> Iterator[Row]:
    """No steering, each kind of adder, and a planner who runs every battery and knows the whole calendar."""

    community = loaded.community
    if any(
        member.devices or (member.battery and member.battery.control != "self")
        for member in community.members
    ):
        require_extra("compare", "the central optimum with storage")
    section = section_of(community)

    def changed(loaded: LoadedCommunity, **fields: Any) -> LoadedCommunity:
        return dataclasses.replace(loaded, community=loaded.community.model_copy(update=fields))

    if community.grid is None:
        yield clear("market", loaded)
    else:
        yield clear("policy none", vary(loaded, policy="none"))
        for label, scope in (("policy adder, uniform", "uniform"), ("policy adder, by bus", "bus")):
            scoped = section.model_copy(update={"adder": section.adder.model_copy(update={"scope": scope})})
            yield clear(label, changed(vary(loaded, policy="adder"), transactive=scoped))

    def planned(member: Member) -> Member:
        if (battery := member.battery) is None or battery.control == "self":
            return member
        rules = {"control": "market", "soc_end": battery.least_end_soc(rolling=True)}
        return member.model_copy(update={"battery": battery.model_copy(update=rules)})

    # The planner's problem is that of traders who plan the whole calendar at once.
    market = Market(window_slots=min(community.slots, MAX_WINDOW_SLOTS))
    whole = changed(loaded, market=market, members=[planned(member) for member in community.members])
    yield central_row("central optimum", whole, optimum, reference=True)
