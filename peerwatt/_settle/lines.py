"""The lines of each statement: summed over the period, and then rounded once."""

from collections import defaultdict
from typing import Literal, NamedTuple

import numpy as np

from peerwatt._settle.allocation import Allocation, Rule, allocate
from peerwatt._settle.booked import Booked, Flows
from peerwatt._settle.charges import deviations, no_market_cost, tariffs_and_rent
from peerwatt_schemas.base import COORDINATOR, EXTERNAL_GRID
from peerwatt_schemas.profile import Flags, Floats

MEMBERS = "members"
"""The account through which neighbours pay each other. It ends at zero."""


class Item(NamedTuple):
    column: Literal["energy", "tariffs", "fees", "rent", "losses"]
    """In `bills.csv`."""
    counterparty: str


ITEMS = {
    "from_neighbours": Item("energy", MEMBERS),
    "to_neighbours": Item("energy", MEMBERS),
    "from_supplier_by_manager": Item("energy", MEMBERS),
    "to_supplier_by_manager": Item("energy", MEMBERS),
    "tariffs": Item("tariffs", COORDINATOR),
    "rent": Item("rent", COORDINATOR),
    "fees": Item("fees", COORDINATOR),
    # The community collects these, and passes them on to the external grid.
    "losses": Item("losses", COORDINATOR),
    "from_supplier": Item("energy", EXTERNAL_GRID),
    "to_supplier": Item("energy", EXTERNAL_GRID),
}
ROW = {name: row for row, name in enumerate(ITEMS)}


class Line(NamedTuple):
    energy_kwh: float = 0.0
    cents: int = 0
    """Positive if the party pays."""


Lines = dict[str, dict[str, Line]]
"""By party, then by item. A line with neither energy nor money is left out."""


class Sums:
    """Of the parties, without the external grid."""

    def __init__(self, members: int, parties: int, slot_hours: float, rule: Rule) -> None:
        self._members, self._hours, self._rule = members, slot_hours, rule
        self.by_date: dict[str, Floats] = defaultdict(lambda: np.zeros((2, len(ITEMS), parties - 1)))
        """Energy and money: (2, items, parties)."""
        self.no_market = np.zeros(parties - 1)

    @property
    def total(self) -> Floats:
        total: Floats = np.sum(list(self.by_date.values()), axis=0)
        return total

    def add(self, date: str, booked: Booked, members_kw: Floats) -> Allocation:
        """Settles some slots of one day or month."""
        shape = booked.power_kw.shape
        metered_kw = np.pad(members_kw, ((0, 0), (0, shape[1] - self._members)))
        is_member = booked.takes_part & (np.arange(shape[1]) < self._members)
        off = deviations(booked, metered_kw, is_member)
        allocation = allocate(booked, metered_kw, off.overrun_kw, self._rule)
        hourly = np.zeros((2, len(ITEMS), shape[1]))

        def note(item: str, flows: Flows, buying: bool, share: Floats | float = 1.0) -> None:
            end, power_kw = flows.buyer if buying else flows.seller, flows.power_kw * share
            hourly[0, ROW[item]] += np.bincount(end, power_kw, shape[1])
            hourly[1, ROW[item]] += np.bincount(end, power_kw * flows.price, shape[1]) * (1 if buying else -1)

        for buying, way in ((True, "from"), (False, "to")):
            note(f"{way}_supplier", allocation.supplier, buying)
            for flows in (allocation.contract, allocation.shared):
                passed_on = self._passed_on(allocation, flows, buying, len(metered_kw))
                note(f"{way}_supplier_by_manager", flows, buying, passed_on)
                note(f"{way}_neighbours", flows, buying, 1 - passed_on)
        fees, trade_tariffs = np.sum(
            [(flows.paid(flows.fees, shape), flows.paid(flows.tariffs, shape)) for flows in allocation],
            axis=0,
        )
        tariffs, rent = tariffs_and_rent(booked, metered_kw, off, trade_tariffs, is_member, self._hours)
        for item, amounts in (("fees", fees), ("tariffs", tariffs), ("rent", rent)):
            hourly[1, ROW[item]] = amounts.sum(axis=0)
        if booked.losses:
            shares_kw = booked.losses.shares_kw(metered_kw, is_member)
            hourly[:, ROW["losses"]] = shares_kw.sum(axis=0), booked.losses.price @ shares_kw
        self.by_date[date] += self._hours * hourly[:, :, :-1]
        self.no_market += self._hours * no_market_cost(booked, metered_kw, off, is_member).sum(axis=0)[:-1]
        return allocation

    def _passed_on(self, allocation: Allocation, flows: Flows, buying: bool, slots: int) -> Floats:
        """The share of each flow that the managers only pass between the supplier and a member."""

        def with_manager(some: Flows) -> Flags:
            own, other = (some.buyer, some.seller) if buying else (some.seller, some.buyer)
            return (own < self._members) & (other >= self._members)

        def by_slot(some: Flows, chosen: Flags) -> Floats:
            return np.bincount(some.slot, some.power_kw * chosen, slots).astype(float)

        outside, supplier = allocation.supplier, len(self.no_market)
        party = outside.buyer if buying else outside.seller
        outside_kw = by_slot(outside, (party >= self._members) & (party < supplier))
        inside_kw = sum(
            by_slot(some, with_manager(some)) for some in (allocation.contract, allocation.shared)
        )
        share = np.minimum(outside_kw / np.where(inside_kw > 0, inside_kw, np.inf), 1.0)
        passed_on: Floats = share[flows.slot] * with_manager(flows)
        return passed_on


def _apportioned(cents: Floats) -> Floats:
    """Whole cents with the sum of the true ones. Those with the largest remainders are rounded up."""
    whole = np.floor(cents)
    order = np.argsort(whole - cents, axis=None, kind="stable")
    whole.flat[order[: round(float((cents - whole).sum()))]] += 1
    return whole


def rounded(sums: Sums, parties: list[str]) -> Lines:
    """What members pay each other, the rent and the losses are rounded so that no cent is made or lost."""
    energy_kwh, money = sums.total
    exact = 100 * money
    cents = np.round(exact)
    local = [ROW[name] for name, item in ITEMS.items() if item.counterparty == MEMBERS]
    cents[local] = _apportioned(exact[local])
    cents[ROW["losses"]] = _apportioned(exact[ROW["losses"]])
    tariffs, rent = ROW["tariffs"], ROW["rent"]
    shares = exact[rent] != 0
    if shares.any():
        # The others' tariffs are rounded already.
        rest = (exact[tariffs] - cents[tariffs])[~shares].sum() / shares.sum()
        cents[rent, shares] = (
            _apportioned((exact[tariffs] + exact[rent])[shares] + rest) - cents[tariffs, shares]
        )
    return {
        name: {
            item: Line(kwh, int(amount))
            for item, kwh, amount in zip(ITEMS, own_kwh, own_cents, strict=True)
            if kwh or amount
        }
        for name, own_kwh, own_cents in zip(
            parties, energy_kwh.T.round(3).tolist(), cents.T.tolist(), strict=False
        )
    }


def difference(lines: Lines, before: Lines) -> Lines:
    changes: Lines = {}
    for name in dict.fromkeys((*lines, *before)):
        pairs = {item: [each.get(name, {}).get(item, Line()) for each in (lines, before)] for item in ITEMS}
        changes[name] = {
            item: Line(round(now.energy_kwh - then.energy_kwh, 3), now.cents - then.cents)
            for item, (now, then) in pairs.items()
            if now != then
        }
    return changes


def total_cents(own: dict[str, Line]) -> int:
    return sum(line.cents for line in own.values())
