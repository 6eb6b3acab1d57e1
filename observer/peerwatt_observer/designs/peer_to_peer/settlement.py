"""Turns the two ends' positions into one contract for each trade, and contracts into money.

A contract is for the lesser of the two powers, at the mean of the two prices, and only if the buyer bid what
the seller asked. So nobody is bound to more than they offered. Whatever then remains of a member's dispatch
is traded with the external grid, so its contracts add up to the power that the grid was checked with.
"""

from collections.abc import Mapping
from functools import partial

import numpy as np

from peerwatt_observer.designs.peer_to_peer.losses import book_losses
from peerwatt_observer.designs.peer_to_peer.rent import book_rights
from peerwatt_observer.designs.peer_to_peer.suppliers import SupplierPrices, rates_of, standing_fees
from peerwatt_observer.ledger.booking import Booking, Contract, Dispatch, MemberStatus, Transfer
from peerwatt_schemas.base import COORDINATOR, EXTERNAL_GRID
from peerwatt_schemas.config.process import RecorderSettings
from peerwatt_schemas.messages.closing import Verdict
from peerwatt_schemas.messages.window import Position
from peerwatt_schemas.profile import Floats

_SLACK = 2e-3
"""Positions that differ by more than this share did not agree, whatever the reports said."""
_DUST_KW = 1e-9


class Settlement:
    def __init__(self, settings: RecorderSettings) -> None:
        self._settings, self._standing_fees = settings, standing_fees(settings)
        self._reference_price = settings.supplier.reference_price
        self._slot_hours = settings.about.calendar.slot_hours
        self._fees = {(fee.seller, fee.buyer): (fee.seller_fee, fee.buyer_fee) for fee in settings.fees}

    def settle(self, verdict: Verdict, positions: Mapping[str, Position]) -> Booking:
        slots = len(verdict.times)
        quoted = positions[EXTERNAL_GRID].grid_prices if EXTERNAL_GRID in positions else None
        firm = ~np.isin(np.arange(slots), verdict.unsettled)
        prices = SupplierPrices(self._settings, verdict.first_slot, firm, quoted)
        booking = Booking(unsettled=set(verdict.unsettled), rates=rates_of(prices, self._standing_fees))
        booking.figures = {
            "import_price": prices.posted[0].tolist(),
            "export_price": prices.posted[1].tolist(),
        }
        inverted = prices.posted[1] > prices.posted[0]

        offers = {
            name: {
                partner: np.array((trade.power_kw, trade.price))
                for partner, trade in positions[name].trades.items()
                if len(trade.power_kw) == slots and partner != name
            }
            for name, member_result in verdict.members.items()
            if member_result.present and name in positions
        }
        booking.estimated = {
            name: f"its reading is {cause}" for name in offers if (cause := positions[name].estimated)
        }
        rest_kw = {name: np.array(member_result.power_kw) for name, member_result in verdict.members.items()}
        voided_kw = {name: np.zeros(slots) for name in verdict.members}
        # As for the traders, a price of zero is only as exact as a typical one allows.
        price_floor = 0.01 * np.abs(prices.quoted).max(axis=0).clip(self._reference_price)
        for seller, by_partner in offers.items():
            for buyer, (sell_kw, ask) in by_partner.items():
                if seller in offers.get(buyer, ()):
                    buy_kw, bid = offers[buyer][seller]
                    import_price, export_price = prices.of(buyer)[0], prices.of(seller)[1]
                    met = ask - bid <= _SLACK * np.maximum(np.abs(bid), price_floor)
                    # A wild bid or ask does not carry the price past the external grid's.
                    price = np.clip(
                        (ask + bid) / 2, np.minimum(export_price, bid), np.maximum(import_price, ask)
                    )
                    # In a slot that did not settle, nobody does worse than with the external grid.
                    met &= firm | ((export_price <= price) & (price <= import_price))
                    power_kw = np.minimum(sell_kw, -buy_kw)
                    power_kw = np.where(met & (power_kw > _DUST_KW), power_kw, 0.0)
                    if inverted.any():
                        # Only a standing member counts such a tariff in full. Others must not lose by that.
                        loses = (price < export_price) & (not self._is_prosumer(seller))
                        loses |= (price > import_price) & (not self._is_prosumer(buyer))
                        void_kw = np.where(inverted & loses, power_kw, 0.0)
                        power_kw = power_kw - void_kw
                        voided_kw[seller] += void_kw
                        voided_kw[buyer] -= void_kw
                    self._contract(booking, verdict, seller, buyer, power_kw, price)
                    rest_kw[seller] -= power_kw
                    rest_kw[buyer] += power_kw

        for name, rest in rest_kw.items():
            import_price, export_price = prices.of(name)
            self._contract(booking, verdict, name, EXTERNAL_GRID, rest, export_price)
            self._contract(booking, verdict, EXTERNAL_GRID, name, -rest, import_price)
            self._dispatch(booking, verdict, name, offers.get(name), rest - voided_kw[name])
        exchange_kw = -sum(
            (np.array(member_result.power_kw) for member_result in verdict.members.values()), np.zeros(slots)
        )
        status: MemberStatus = "silent" if EXTERNAL_GRID in verdict.absent else "cleared"
        for slot, power in enumerate(exchange_kw.tolist(), verdict.first_slot):
            booking.dispatch.append(Dispatch(slot, EXTERNAL_GRID, power + 0.0, 0.0, status))
        if own := [prices.own_advantage(name, rest_kw[name]) for name in prices.own if name in rest_kw]:
            booking.figures["own_tariff_advantage"] = (self._slot_hours * np.sum(own, axis=0)).tolist()
        members = [name for name in verdict.members if self._settings.roles.get(name) != "manager"]
        book_rights(booking, verdict, members, partial(self._alone_cost, prices), self._slot_hours)
        book_losses(booking, verdict, members, prices.quoted[0], self._settings.about)
        return booking

    def _is_prosumer(self, name: str) -> bool:
        return self._settings.roles.get(name) == "prosumer"

    def _alone_cost(self, prices: SupplierPrices, name: str, power_kw: Floats) -> Floats:
        import_price, export_price = prices.of(name)
        import_fee = self._standing_fees.get((name, "import_fee"), 0.0)
        export_fee = self._standing_fees.get((name, "export_fee"), 0.0)
        cost: Floats = -power_kw * np.where(
            power_kw > 0, export_price - export_fee, import_price + import_fee
        )
        return cost

    def _contract(
        self, booking: Booking, verdict: Verdict, seller: str, buyer: str, power_kw: Floats, price: Floats
    ) -> None:
        slots = np.flatnonzero(power_kw > _DUST_KW)
        if not len(slots):
            return
        power_kw, price = power_kw[slots], price[slots]
        energy_kwh = power_kw * self._slot_hours
        self._pay(booking, buyer, seller, "energy", float(energy_kwh @ price))
        fees = self._fees.get((seller, buyer), (0.0, 0.0))
        tariffs = []
        for payer, partner, fee in ((seller, buyer, fees[0]), (buyer, seller, fees[1])):
            given = verdict.members[payer].trade_tariffs.get(partner) if payer in verdict.members else None
            tariff = np.zeros(len(slots)) if given is None else np.array(given)[slots]
            self._pay(booking, payer, COORDINATOR, "fees", float(energy_kwh.sum() * fee))
            self._pay(booking, payer, COORDINATOR, "tariffs", float(energy_kwh @ tariff))
            tariffs.append(tariff.tolist())
        rows = zip(
            (slots + verdict.first_slot).tolist(), power_kw.tolist(), price.tolist(), *tariffs, strict=True
        )
        booking.contracts += [
            Contract(slot, seller, buyer, power, each, *fees, on_seller, on_buyer)
            for slot, power, each, on_seller, on_buyer in rows
        ]

    def _dispatch(
        self,
        booking: Booking,
        verdict: Verdict,
        name: str,
        offers: Mapping[str, Floats] | None,
        rest_kw: Floats,
    ) -> None:
        member_result = verdict.members[name]
        power_kw = np.array(member_result.power_kw)
        tariff = np.array(member_result.tariff) if member_result.tariff else np.zeros_like(power_kw)
        self._pay(booking, name, COORDINATOR, "tariffs", float(tariff @ power_kw * self._slot_hours))
        statuses: list[MemberStatus] = ["silent"] * len(power_kw)
        if member_result.present:
            offered_kw = np.array([np.zeros_like(power_kw), *(offer[0] for offer in (offers or {}).values())])
            allowed_kw = _SLACK * np.abs(offered_kw).sum(axis=0) + 1e-6
            # With no position, even a power of zero is in doubt: it may have been an estimate.
            mismatch = (np.abs(offered_kw.sum(axis=0) - power_kw) > allowed_kw) | (offers is None)
            meant_kw = offers[EXTERNAL_GRID][0] if offers and EXTERNAL_GRID in offers else 0.0
            unmatched = np.abs(rest_kw - meant_kw) > allowed_kw
            booking.unsettled.update(np.flatnonzero(mismatch | unmatched).tolist())
            status: MemberStatus = "estimated" if name in booking.estimated else "cleared"
            statuses = ["mismatch" if wrong else status for wrong in mismatch]
        rows = zip(member_result.power_kw, tariff.tolist(), statuses, strict=True)
        booking.dispatch += [Dispatch(slot, name, *row) for slot, row in enumerate(rows, verdict.first_slot)]

    @staticmethod
    def _pay(booking: Booking, payer: str, payee: str, item: str, amount: float) -> None:
        if amount:
            booking.transfers.append(Transfer(payer, payee, item, amount))
