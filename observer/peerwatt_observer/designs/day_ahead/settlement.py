"""Books a day-ahead market. The coordinator is the other party to every contract.

Each member is paid its own price for its power, part by part, and the reserve prices for what it holds. What
stays with the coordinator is the congestion rent, the carbon revenue and the penalties.
"""

from collections.abc import Mapping

import numpy as np

from peerwatt_observer.ledger.booking import Booking, Contract, Dispatch, MemberStatus, Transfer
from peerwatt_schemas.base import COORDINATOR, EXTERNAL_GRID
from peerwatt_schemas.config.process import RecorderSettings
from peerwatt_schemas.messages.closing import MemberResult, Verdict
from peerwatt_schemas.messages.day_ahead import PRICE_PARTS, Auction
from peerwatt_schemas.messages.window import Position
from peerwatt_schemas.profile import Floats


class Settlement:
    def __init__(self, settings: RecorderSettings) -> None:
        self._slot_hours = settings.about.calendar.slot_hours

    def settle(self, verdict: Verdict, positions: Mapping[str, Position]) -> Booking:
        auction, first_slot = verdict.auction, verdict.first_slot
        assert auction is not None
        booking = Booking(unsettled=set(verdict.unsettled), figures=dict(auction.figures))
        for name, member_result in verdict.members.items():
            status = _status(member_result, positions.get(name))
            if status == "mismatch":
                booking.unsettled.update(range(len(verdict.times)))
            parts = {part: np.array(column) for part, column in auction.awards[name].price}
            self._deliver(booking, first_slot, name, np.array(member_result.power_kw), parts, status)
            self._award(booking, auction, name, np.array(member_result.power_kw))
        energy = {"energy": np.array(auction.figures["energy_price"])}
        self._deliver(booking, first_slot, EXTERNAL_GRID, np.array(auction.imbalance_kw), energy, "cleared")
        return booking

    def _deliver(
        self,
        booking: Booking,
        first_slot: int,
        name: str,
        power_kw: Floats,
        parts: Mapping[str, Floats],
        status: MemberStatus,
    ) -> None:
        price = np.sum(list(parts.values()), axis=0)
        for slot, (own_kw, each) in enumerate(
            zip(power_kw.tolist(), price.tolist(), strict=True), first_slot
        ):
            booking.dispatch.append(Dispatch(slot, name, own_kw + 0.0, 0.0, status))
            if own_kw:
                seller, buyer = (name, COORDINATOR) if own_kw > 0 else (COORDINATOR, name)
                booking.contracts.append(Contract(slot, seller, buyer, abs(own_kw), each))
        for part, column in parts.items():
            self._credit(booking, name, part, float(column @ power_kw))

    def _award(self, booking: Booking, auction: Auction, name: str, power_kw: Floats) -> None:
        award = auction.awards[name]
        figures = {f"price_{part}": getattr(award.price, part) for part in PRICE_PARTS}
        for side, held_kw in award.reserve or ():
            figures[f"reserve_{side}"] = held_kw
            price = auction.figures[f"reserve_{side.removesuffix('_kw')}_price"]
            self._credit(booking, name, "reserve", float(np.dot(price, held_kw)))
        booking.agent_figures[name] = figures
        # The certificate price has then reached the penalty, so the total stays the same.
        penalised = award.penalty_share * float(power_kw @ award.price.certificates)
        self._credit(booking, name, "certificates", -penalised)
        self._credit(booking, name, "penalties", penalised)

    def _credit(self, booking: Booking, name: str, item: str, hourly: float) -> None:
        """Also for nothing, so that the bills of every run have the same columns."""
        payer, payee = (COORDINATOR, name) if hourly > 0 else (name, COORDINATOR)
        booking.transfers.append(Transfer(payer, payee, item, abs(hourly) * self._slot_hours))


def _status(member_result: MemberResult, position: Position | None) -> MemberStatus:
    if not member_result.present:
        return "silent"
    offered = position.trades.get(COORDINATOR) if position else None
    if offered is None or len(offered.power_kw) != len(member_result.power_kw):
        return "mismatch"
    return (
        "cleared"
        if np.allclose(offered.power_kw, member_result.power_kw, rtol=1e-6, atol=1e-6)
        else "mismatch"
    )
