"""The books of the design `transactive`. A window is one slot.

A home trades with its aggregator, and the aggregator trades the sum with the external grid at the day-ahead
price. Prices come from the public terms, never from a message. Tariffs, taxes and the adder go straight from
the home to those who levy them.
"""

import math
from collections.abc import Mapping

import numpy as np

from peerwatt_observer.ledger.booking import Booking, Contract, Dispatch, MemberStatus, Transfer
from peerwatt_schemas.base import COORDINATOR, EXTERNAL_GRID
from peerwatt_schemas.community.transactive import TAX_OFFICE
from peerwatt_schemas.config.process import RecorderSettings
from peerwatt_schemas.config.transactive import bus_label, levied
from peerwatt_schemas.errors import InputError
from peerwatt_schemas.messages.closing import Verdict
from peerwatt_schemas.messages.window import Position
from peerwatt_schemas.profile import values

_DUST_KW = 1e-9


def _stated_kw(position: Position | None, partner: str) -> float | None:
    trade = position.trades.get(partner) if position else None
    return trade.power_kw[0] if trade and len(trade.power_kw) == 1 else None


def _same(one_kw: float, other_kw: float) -> bool:
    return math.isclose(one_kw, other_kw, rel_tol=1e-9, abs_tol=1e-7)


class Settlement:
    def __init__(self, settings: RecorderSettings) -> None:
        if settings.retail is None:
            raise InputError("retail: is missing, and the design transactive needs it")
        self._terms, self._posted, self._calendar = (
            settings.retail,
            settings.supplier,
            settings.about.calendar,
        )
        self._bus = {
            participant.name: bus_label(participant.bus) for participant in settings.about.participants
        }

    def settle(self, verdict: Verdict, positions: Mapping[str, Position]) -> Booking:
        slot, booking = verdict.first_slot, Booking(unsettled=set(verdict.unsettled))
        buying, selling = (
            float(values(price, slot, 1)[0])
            for price in (self._posted.import_price, self._posted.export_price)
        )
        exchange_kw, adders = 0.0, []
        for aggregator, member_result in verdict.members.items():
            for home, (power_kw, status) in self._customers(aggregator, verdict, positions).items():
                [tariff] = member_result.trade_tariffs.get(self._bus[home], [0.0])
                adders.append(-tariff)
                # Nobody pays an adder that they had no chance to answer.
                row = Dispatch(slot, home, power_kw, tariff if status == "cleared" else 0.0, status)
                booking.dispatch.append(row)
                self._retail(booking, row, aggregator, selling if power_kw > 0 else buying)
                if status == "mismatch":
                    booking.unsettled.add(0)
            [total_kw] = member_result.power_kw
            price = selling if total_kw > 0 else buying
            self._contract(booking, slot, aggregator, EXTERNAL_GRID, total_kw, price)
            self._pay(booking, EXTERNAL_GRID, aggregator, "energy", total_kw * price)
            booking.dispatch.append(
                Dispatch(slot, aggregator, 0.0, 0.0, "cleared" if member_result.present else "silent")
            )
            exchange_kw -= total_kw
        booking.dispatch.append(Dispatch(slot, EXTERNAL_GRID, exchange_kw, 0.0, "cleared"))
        booking.figures = {
            "import_price": [buying],
            "export_price": [selling],
            "adder_price": [float(np.mean(adders)) + 0.0],
        }
        return booking

    def _customers(
        self, aggregator: str, verdict: Verdict, positions: Mapping[str, Position]
    ) -> dict[str, tuple[float, MemberStatus]]:
        """Their powers, which add up to what the grid was checked with."""
        member_result, homes = verdict.members[aggregator], self._terms.customers[aggregator]
        if not member_result.present:
            return dict.fromkeys(homes, (member_result.power_kw[0] / len(homes), "silent"))
        statement = positions.get(aggregator)
        silent = (statement and statement.silent) or ()
        found: dict[str, tuple[float, MemberStatus]] = {}
        for home in homes:
            own_kw, bought_kw = _stated_kw(positions.get(home), aggregator), _stated_kw(statement, home)
            if bought_kw is not None and home in silent:
                found[home] = (0.0 - bought_kw, "silent")
            elif bought_kw is not None:
                agreed = own_kw is None or _same(own_kw, -bought_kw)
                found[home] = (0.0 - bought_kw, "cleared" if agreed else "mismatch")
            else:
                found[home] = (0.0, "mismatch") if own_kw is None else (own_kw, "cleared")
        stated_kw = sum(power_kw for power_kw, _ in found.values())
        if not _same(stated_kw, member_result.power_kw[0]):
            doubted = [home for home, (_, status) in found.items() if status == "mismatch"] or homes
            share_kw = (member_result.power_kw[0] - stated_kw) / len(doubted)
            found |= {home: (found[home][0] + share_kw, "mismatch") for home in doubted}
        return found

    def _retail(self, booking: Booking, row: Dispatch, aggregator: str, day_ahead: float) -> None:
        home, power_kw, margins = row.agent, row.power_kw, self._terms.margins[aggregator]
        margin = day_ahead * (margins.sell_margin if power_kw > 0 else margins.buy_margin)
        self._contract(booking, row.slot, home, aggregator, power_kw, day_ahead + margin)
        self._pay(booking, aggregator, home, "energy", power_kw * day_ahead)
        self._pay(booking, aggregator, home, "margins", power_kw * margin)
        if power_kw < 0:
            per_kwh = levied(self._terms.levies, self._calendar, row.slot, np.array([day_ahead + margin]))
            self._pay(booking, home, EXTERNAL_GRID, "tariffs", -power_kw * float(per_kwh.tso_tariff[0]))
            self._pay(booking, home, COORDINATOR, "tariffs", -power_kw * float(per_kwh.dso_tariff[0]))
            self._pay(booking, home, TAX_OFFICE, "taxes", -power_kw * float(per_kwh.taxes[0]))
        self._pay(booking, home, COORDINATOR, "adders", power_kw * row.tariff)

    @staticmethod
    def _contract(booking: Booking, slot: int, one: str, other: str, sold_kw: float, price: float) -> None:
        if abs(sold_kw) > _DUST_KW:
            seller, buyer = (one, other) if sold_kw > 0 else (other, one)
            booking.contracts.append(Contract(slot, seller, buyer, abs(sold_kw), price))

    def _pay(self, booking: Booking, payer: str, payee: str, item: str, hourly: float) -> None:
        if hourly:
            booking.transfers.append(Transfer(payer, payee, item, hourly * self._calendar.slot_hours))
