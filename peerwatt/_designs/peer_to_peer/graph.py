"""Turns a community's trading graph, preferences and fees into each trader's own terms."""

from collections.abc import Collection, Iterable, Iterator, Mapping
from functools import cached_property
from itertools import combinations
from statistics import fmean
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from peerwatt._community.loaded import LoadedCommunity
from peerwatt._files.mistakes import Mistakes, nearest
from peerwatt._files.yaml_file import Place
from peerwatt_schemas.base import EXTERNAL_GRID
from peerwatt_schemas.community.file import Community
from peerwatt_schemas.community.member import Member
from peerwatt_schemas.community.trading import ByDirection, Preferences
from peerwatt_schemas.config.process import Fee, Terms
from peerwatt_schemas.profile import Floats

if TYPE_CHECKING:
    from peerwatt_coordinator.grid.cables import Cables

_NOTHING = ByDirection()


class Party(NamedTuple):
    """Anyone who trades."""

    name: str
    bus: int | None = None
    """Position in the grid's list of buses. One with none counts as being at the supply."""
    kind: str | None = None
    preferences: Preferences = Preferences()


def _kind(member: Member) -> str | None:
    return member.kind or ("pv" if member.pv is not None and member.generator is None else None)


class Trading:
    """The terms of every trade.

    A design with traders of its own passes them as `others`, and its own `pairs` in place of the file's
    graph. Every party can always trade with the external grid.
    """

    def __init__(
        self,
        loaded: LoadedCommunity,
        others: Iterable[Party] = (),
        pairs: Iterable[tuple[str, str]] | None = None,
    ) -> None:
        self._loaded, self._pairs = loaded, pairs
        members = (
            Party(member.name, loaded.buses.get(member.name), _kind(member), member.preferences)
            for member in loaded.community.members
        )
        self._parties = {party.name: party for party in (*members, *others, Party(EXTERNAL_GRID))}
        self._place = {name: place for place, name in enumerate(self._parties)}
        self._distances_km: dict[int | None, Floats] = {}

    def member_pairs(self) -> Iterator[tuple[str, str]]:
        """The file's trading graph. A pair may come twice."""
        community = self._loaded.community
        graph, names = community.market.graph, [member.name for member in community.members]
        if graph.nearest is None and graph.pairs is None:
            yield from combinations(names, 2)
        yield from ((one, other) for one, other in graph.pairs or ())
        if graph.nearest:
            places = np.arange(len(names))
            for place, name in enumerate(names):
                # Among equals, neighbours in the file come first, so that nobody becomes everyone's pick.
                order = np.lexsort((np.abs(places - place), self._from_km(name)[: len(names)]))
                yield from ((name, names[other]) for other in order[order != place][: graph.nearest])

    def partners(self, name: str) -> dict[str, Terms]:
        """All that this trader is told of the others."""
        return {partner: self.terms(name, partner) for partner in self._neighbours[name]}

    def terms(self, name: str, partner: str) -> Terms:
        wishes = self._parties[name].preferences
        # Kazacos Winter et al., Eq. 6.
        either_way = wishes.distance and wishes.distance * self.distance_km(name, partner)
        listed = wishes.partners.get(partner, _NOTHING)
        return Terms(
            sell_cost=either_way + listed.sell,
            buy_cost=either_way + listed.buy + wishes.kind.get(self._parties[partner].kind or "", 0.0),
            sell_fee=self._fee(name, partner, selling=True),
            buy_fee=self._fee(name, partner, selling=False),
        )

    def fees(self) -> list[Fee]:
        """For the recorder: every trade on which either end pays."""
        rates = (
            (seller, buyer, self._fee(seller, buyer, selling=True), self._fee(buyer, seller, selling=False))
            for seller, buyers in self._neighbours.items()
            for buyer in buyers
        )
        return [
            Fee(seller=seller, buyer=buyer, seller_fee=seller_fee, buyer_fee=buyer_fee)
            for seller, buyer, seller_fee, buyer_fee in rates
            if seller_fee or buyer_fee
        ]

    def mean_local_terms(self, name: str) -> Terms:
        """Over its partners in the community. They apply to energy that is shared out, and not negotiated."""
        fees = self._loaded.community.market.fees
        differ = fees.distance or name in fees.table or self._parties[name].preferences != Preferences()
        partners = self.partners(name) if differ else {}
        local = [terms for partner, terms in partners.items() if partner != EXTERNAL_GRID]
        if not local:
            return Terms(
                sell_fee=fees.local * fees.seller_share, buy_fee=fees.local * (1 - fees.seller_share)
            )
        keys = ("sell_cost", "buy_cost", "sell_fee", "buy_fee")
        return Terms.model_validate({key: fmean(getattr(terms, key) for terms in local) for key in keys})

    def distance_km(self, name: str, partner: str) -> float:
        """Along the cables. Zero where none leads, for no power flows there either."""
        distance_km = float(self._from_km(name)[self._place[partner]])
        return distance_km if distance_km < np.inf else 0.0

    def _fee(self, payer: str, partner: str, selling: bool) -> float:
        if payer == EXTERNAL_GRID:
            return 0.0
        fees = self._loaded.community.market.fees
        listed = fees.table.get(payer, {}).get(partner, _NOTHING)
        own = listed.sell if selling else listed.buy
        if partner == EXTERNAL_GRID:
            return own + (fees.exports if selling else fees.imports)
        shared = fees.local + (fees.distance and fees.distance * self.distance_km(payer, partner))
        return own + shared * (fees.seller_share if selling else 1 - fees.seller_share)

    @cached_property
    def _neighbours(self) -> dict[str, list[str]]:
        linked = {name: {EXTERNAL_GRID} for name in self._parties}
        linked[EXTERNAL_GRID] = set(self._parties) - {EXTERNAL_GRID}
        for one, other in self.member_pairs() if self._pairs is None else self._pairs:
            linked[one].add(other)
            linked[other].add(one)
        return {name: sorted(partners, key=self._place.__getitem__) for name, partners in linked.items()}

    @cached_property
    def _cables(self) -> tuple["Cables", list[int]]:
        # SciPy is slow to load, and most graphs need no distances.
        from peerwatt_coordinator.grid.cables import Cables

        """And each party's node: −1 for the supply, −2 for a bus that is cut off."""
        grid = self._loaded.grid
        assert grid is not None
        buses = grid.layout.buses
        nodes = [-1 if party.bus is None else buses[party.bus].node for party in self._parties.values()]
        return Cables(grid), [-2 if node is None else node for node in nodes]

    def _from_km(self, name: str) -> Floats:
        """To every party."""
        grid, bus = self._loaded.grid, self._parties[name].bus
        if grid is None:
            return np.zeros(len(self._parties))
        if bus not in self._distances_km:
            cables, nodes = self._cables
            node = nodes[self._place[name]]
            if node == -2:
                to_nodes_km = np.full(len(grid.voltage), np.inf)
            else:
                to_nodes_km = cables.from_supply_km() if node == -1 else cables.from_nodes_km([node])
            self._distances_km[bus] = np.append(to_nodes_km, (np.inf, to_nodes_km[grid.slack_nodes].min()))[
                nodes
            ]
        return self._distances_km[bus]


def check_trading(community: Community, mistakes: Mistakes, others: Collection[str] = ()) -> None:
    """`others` names the design's own traders, which tables may mention."""
    members = {member.name for member in community.members}
    traders = {*members, *others, EXTERNAL_GRID}
    kinds = {kind for member in community.members if (kind := _kind(member))}

    def known(name: str, among: Collection[str], place: Place) -> None:
        if name not in among:
            mistakes.add(place, f"no member is named {name!r}{nearest(name, among)}")

    def table(owner: str, rates: Mapping[str, ByDirection], place: Place) -> None:
        for partner in rates:
            known(partner, traders, (*place, partner))
            if partner == owner:
                mistakes.add((*place, partner), "nobody trades with itself")

    def by_distance(rate: float, place: Place) -> None:
        if rate and community.grid is None:
            mistakes.add((*place, "distance"), "is measured along the cables, so it needs a grid")

    for index, member in enumerate(community.members):
        place: Place = ("members", index, "preferences")
        by_distance(member.preferences.distance, place)
        table(member.name, member.preferences.partners, (*place, "partners"))
        for kind in member.preferences.kind.keys() - kinds:
            mistakes.add((*place, "kind", kind), f"no member is of kind {kind!r}{nearest(kind, kinds)}")

    fees, place = community.market.fees, ("market", "fees")
    by_distance(fees.distance, place)
    for payer, rates in fees.table.items():
        if payer == EXTERNAL_GRID:
            mistakes.add((*place, "table", payer), "the external grid pays no fee; put it on its partner")
        known(payer, traders, (*place, "table", payer))
        table(payer, rates, (*place, "table", payer))

    for index, (one, other) in enumerate(community.market.graph.pairs or ()):
        place = ("market", "graph", "pairs", index)
        if one == other:
            mistakes.add(place, "nobody trades with itself")
        for name in (one, other):
            known(name, {*members, EXTERNAL_GRID}, place)
