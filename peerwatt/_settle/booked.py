"""What the ledger holds of some slots, as arrays of (slots, parties)."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, get_args

import numpy as np

from peerwatt_observer.ledger.database import PUBLIC, Ledger
from peerwatt_observer.ledger.losses import Losses
from peerwatt_observer.ledger.members import go_betweens_of, members_of
from peerwatt_observer.ledger.rates import RateName
from peerwatt_schemas.base import EXTERNAL_GRID
from peerwatt_schemas.profile import Flags, Floats, Indices

_IN_SPAN = "slot >= ? AND slot < ?"
BUYING, SELLING = 0, 1
"""The order of every pair of prices, fees or tariffs."""


class Flows(NamedTuple):
    """Energy from sellers to buyers. Slots count from the first of the span."""

    slot: Indices
    seller: Indices
    buyer: Indices
    power_kw: Floats
    price: Floats
    fees: Floats
    """Per kWh: (2, flows), of the buyer and then the seller."""
    tariffs: Floats

    def only(self, chosen: Flags | Indices) -> "Flows":
        return Flows._make(column[..., chosen] for column in self)

    def total(self, end: Indices, amounts: Floats, shape: tuple[int, ...]) -> Floats:
        """For each slot and party, where `end` is the sellers or the buyers."""
        sums = np.bincount(self.slot * shape[1] + end, amounts, shape[0] * shape[1])
        return sums.astype(float).reshape(shape)

    def net_kw(self, shape: tuple[int, ...]) -> Floats:
        return self.total(self.seller, self.power_kw, shape) - self.total(self.buyer, self.power_kw, shape)

    def paid(self, rates: Floats, shape: tuple[int, ...]) -> Floats:
        """For an hour, of `fees` or of `tariffs`."""
        on_buyers, on_sellers = rates * self.power_kw
        return self.total(self.buyer, on_buyers, shape) + self.total(self.seller, on_sellers, shape)


@dataclass(frozen=True)
class Booked:
    power_kw: Floats
    tariff: Floats
    takes_part: Flags
    """A guest has no part before it joins, or after it leaves."""
    silent: Flags
    contracts: Flows
    posted: Floats
    """Of each party's supplier: (2, slots, parties)."""
    prices: Floats
    """As billed. A slope, a cap on the exchange or a wholesale price moves them off the posted ones."""
    supplier_fees: Floats
    sharing_fees: Floats
    steered: Flags
    """For each slot."""
    no_market_kw: Floats
    rent: Floats
    """Money. NaN in a slot whose rent the coordinator keeps."""
    capped: Flags
    losses: Losses | None


class LedgerReader:
    """The parties are the members, then the managers, then the external grid."""

    def __init__(self, ledger: Ledger) -> None:
        self._ledger = ledger
        self.members = members_of(ledger)
        self.parties = [*self.members, *go_betweens_of(ledger), EXTERNAL_GRID]
        self._column = {name: column for column, name in enumerate(self.parties)}
        self._rates: dict[tuple[str, int], Floats] = {}
        changes: dict[tuple[str, int], list[tuple[int, float | None]]] = defaultdict(lambda: [(-1, None)])
        for name, agent, slot, value in ledger.rows("SELECT name, agent, first_slot, value FROM rates"):
            changes[name, self._column[agent]].append((slot, value))
        self.rates_since = ledger.value("SELECT coalesce(min(first_slot), ?) FROM savings", ledger.next_slot)
        """The slots before this were booked by a release that kept a fee only with its contract."""
        for (name, column), fee in self._fees_of_contracts().items():
            changes[name, column][:1] = [(-1, fee), (self.rates_since, None)]
        for key, rows in changes.items():
            self._rates[key] = np.array(sorted(rows, key=lambda row: row[0]), float).T

    def schedule_kw(self, slots: range) -> Floats:
        """Of the members. NaN where one has no part."""
        return self._table("agent, power_kw FROM dispatch", slots)[0, :, : len(self.members)]

    def read(self, slots: range) -> Booked:
        power_kw, tariff, silent = self._table(
            "agent, power_kw, tariff, status = 'silent' FROM dispatch", slots, 3
        )
        no_market_kw, rent, capped = self._table("agent, no_market_kw, rent, capped FROM rights", slots, 3)
        takes_part, has_right = ~np.isnan(power_kw), ~np.isnan(no_market_kw)
        power_kw, tariff = np.nan_to_num(power_kw), np.nan_to_num(tariff)
        rates = dict(zip(get_args(RateName), self._rates_in(slots), strict=True))
        own = np.array((rates["import_price"], rates["export_price"]))
        posted = np.where(np.isnan(own), self._public_prices(slots)[:, :, None], own)
        contracts = self._contracts(slots)
        return Booked(
            power_kw,
            tariff,
            takes_part,
            silent == 1,
            contracts,
            posted,
            self._billed(posted, contracts),
            np.nan_to_num((rates["import_fee"], rates["export_fee"])),
            np.nan_to_num((rates["sharing_buy_fee"], rates["sharing_sell_fee"])),
            np.asarray((has_right | (tariff != 0)).any(axis=1)),
            np.where(has_right, no_market_kw, power_kw),
            rent,
            capped == 1,
            Losses.read(self._ledger, slots),
        )

    def _columns(self, query: str, slots: range, count: int) -> list[Sequence[Any]]:
        rows = self._ledger.rows(
            f"SELECT slot - {slots.start}, {query} WHERE {_IN_SPAN}", slots.start, slots.stop
        )
        return list(zip(*rows, strict=True)) or [()] * (count + 1)

    def _places(self, names: Sequence[str]) -> Indices:
        return np.fromiter(map(self._column.__getitem__, names), np.intp, len(names))

    def _table(self, query: str, slots: range, count: int = 1) -> Floats:
        slot, agent, *columns = self._columns(query, slots, count + 1)
        table = np.full((count, len(slots), len(self.parties)), np.nan)
        table[:, np.array(slot, np.intp), self._places(agent)] = np.array(columns, float)
        return table

    def _contracts(self, slots: range) -> Flows:
        rates = "buyer_fee, seller_fee, buyer_tariff, seller_tariff"
        query = f"seller, buyer, power_kw, price, {rates} FROM contracts"
        slot, seller, buyer, *columns = self._columns(query, slots, 8)
        figures = np.array(columns, float)
        ends = np.array(slot, np.intp), self._places(seller), self._places(buyer)
        return Flows(*ends, figures[0], figures[1], figures[2:4], figures[4:])

    def _public_prices(self, slots: range) -> Floats:
        query = f"SELECT value FROM figures WHERE name = ? AND agent = ? AND {_IN_SPAN} ORDER BY slot"
        names = "import_price", "export_price"
        return np.array([self._ledger.rows(query, name, PUBLIC, slots.start, slots.stop) for name in names])[
            ..., 0
        ]

    def _rates_in(self, slots: range) -> Floats:
        names = get_args(RateName)
        rates = np.full((len(names), len(slots), len(self.parties)), np.nan)
        numbers = np.arange(slots.start, slots.stop)
        for (name, column), (since, values) in self._rates.items():
            rates[names.index(name), :, column] = values[since.searchsorted(numbers, "right") - 1]
        return rates

    def _billed(self, posted: Floats, contracts: Flows) -> Floats:
        """The contracts with the external grid show how far its prices were from the posted ones."""
        supplier = len(self.parties) - 1
        shift = np.full(posted.shape[:2], np.nan)
        sides = (BUYING, contracts.seller, contracts.buyer), (SELLING, contracts.buyer, contracts.seller)
        for side, end, party in sides:
            slot, party, price = (each[end == supplier] for each in (contracts.slot, party, contracts.price))
            shift[side, slot] = price - posted[side, slot, party]
        billed: Floats = posted + np.nan_to_num(np.where(np.isnan(shift), shift[::-1], shift))[:, :, None]
        return billed

    def _fees_of_contracts(self) -> dict[tuple[RateName, int], Any]:
        fees: dict[tuple[RateName, int], Any] = {}
        sides: tuple[tuple[str, str, RateName, RateName], ...] = (
            ("buyer", "seller", "sharing_buy_fee", "import_fee"),
            ("seller", "buyer", "sharing_sell_fee", "export_fee"),
        )
        for payer, partner, *names in sides if self.rates_since else ():
            query = (
                f"SELECT {payer}, {partner} = ?, avg({payer}_fee) FROM contracts WHERE slot < ? GROUP BY 1, 2"
            )
            for agent, with_supplier, fee in self._ledger.rows(query, EXTERNAL_GRID, self.rates_since):
                if fee:
                    fees[names[with_supplier], self._column[agent]] = fee
        return fees
