"""The markets of one run: a community alone, or a wholesale market and the communities below it.

Each has its own topics, coordinator, recorder and ledger. The file that was run keeps the top of the results
folder and plain names for its processes. The others get a folder inside it, and a prefix.
"""

import dataclasses
from collections.abc import Sequence
from typing import NamedTuple

from peerwatt._community.loaded import LoadedCommunity

UPSTREAM = "upstream"
COMMUNITIES = "communities"


class Market(NamedTuple):
    loaded: LoadedCommunity
    folder: str = ""
    """Inside the run's results folder, and a results folder itself."""
    prefix: str = ""
    """Before the names of its processes, accounts, logs and state folders."""
    bus: int | None = None
    """Of a community: its position in the wholesale grid's list of buses."""
    isolated: bool = False

    @property
    def name(self) -> str:
        return self.loaded.community.name


class Coupling(NamedTuple):
    above: Market
    below: list[Market]


def coupling_of(loaded: LoadedCommunity) -> Coupling | None:
    if link := loaded.upstream:
        own = Market(loaded, bus=link.bus, isolated=link.isolated)
        return Coupling(Market(link.loaded, UPSTREAM, f"{UPSTREAM}-"), [own])
    below = [
        Market(link.loaded, f"{COMMUNITIES}/{name}", f"{name}-", link.bus, link.isolated)
        for link in loaded.below
        for name in [link.loaded.community.name]
    ]
    return Coupling(Market(loaded), below) if below else None


def markets_of(loaded: LoadedCommunity) -> list[Market]:
    """That of the file which was run comes first."""
    coupling = coupling_of(loaded)
    every = [coupling.above, *coupling.below] if coupling else [Market(loaded)]
    return sorted(every, key=lambda market: bool(market.prefix))


def rejoined(markets: Sequence[LoadedCommunity]) -> LoadedCommunity:
    """The reverse of `markets_of`: the first, with the others in its links."""
    first, *others = markets
    if first.upstream:
        return dataclasses.replace(first, upstream=dataclasses.replace(first.upstream, loaded=others[0]))
    below = (dataclasses.replace(link, loaded=each) for link, each in zip(first.below, others, strict=True))
    return dataclasses.replace(first, below=tuple(below))
