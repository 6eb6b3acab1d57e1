"""What a guest's role and its device say to each other."""

from datetime import UTC, datetime, timedelta
from typing import NamedTuple, Protocol

import numpy as np

from peerwatt_agents.designs.peer_to_peer.negotiation.cost_model import CostModel, QuadraticCost
from peerwatt_schemas.messages.bill import Bill
from peerwatt_schemas.messages.window import EstimateCause
from peerwatt_schemas.profile import Floats


class Slot(NamedTuple):
    start: datetime
    hours: float

    @property
    def end(self) -> datetime:
        return (self.start.astimezone(UTC) + timedelta(hours=self.hours)).astimezone(self.start.tzinfo)


def slots_from(start: datetime, minutes: int, count: int) -> list[Slot]:
    """Counted in UTC, so that a change of the clocks leaves no gap."""
    starts = (start.astimezone(UTC) + timedelta(minutes=minutes * slot) for slot in range(count))
    return [Slot(each.astimezone(start.tzinfo), minutes / 60) for each in starts]


class Offer:
    """What a device brings to one window."""

    def __init__(self, cost_model: CostModel, estimated: EstimateCause | None = None) -> None:
        self.cost_model = cost_model
        self.estimated = estimated
        """Why the power is a guess. The device may set this until the window closes."""

    def set_points(self, net_kw: Floats) -> dict[str, Floats]:
        """What each store does in the cost model's latest answer, by the key that it is published under."""
        return {}

    def curtails(self, net_kw: Floats) -> Floats:
        """The feed-in that this answer does without, in kW."""
        return net_kw * 0.0

    def at_price(self, price: Floats) -> Floats:
        """The best net power for a price taker."""
        assert isinstance(self.cost_model, QuadraticCost)
        return self.cost_model.at_price(price)

    def steady_kw(self, import_price: Floats, export_price: Floats) -> Floats | None:
        """Its net power if its devices did not chase prices. None if it has no such device."""
        return None

    def without_market(self, import_price: Floats, export_price: Floats) -> tuple[Floats, Floats]:
        """Its net power with a supplier alone, and the part of that draw which it cannot do without."""
        bought_kw, sold_kw = self.at_price(import_price), self.at_price(export_price)
        return np.where(bought_kw < 0, bought_kw, sold_kw.clip(0.0)), np.minimum(self.cost_model.max_kw, 0.0)


class Planned(NamedTuple):
    """One slot, as the negotiation left it."""

    slot: Slot
    power_kw: float
    set_points: dict[str, float]
    price: float | None
    """The mean of its contracts' prices, by power. None: it traded nothing."""
    full_price: float | None
    """The same with fees and tariffs: what a kWh costs it if it draws, and earns it if it feeds in."""
    tariff: float
    """On each kWh that is fed in. A kWh that is drawn is paid it."""
    feed_in_limit_kw: float
    """What the grid is known to take. Infinite where the coordinator does not steer against feed-in."""
    draw_limit_kw: float
    curtailed: bool
    """It does without some feed-in, be that for the grid or for the price."""


class Agreement(NamedTuple):
    """A closed window."""

    booked: list[Planned]
    """With the powers and prices of the ledger."""
    ahead: list[Planned]
    """These bind nobody."""
    estimated: bool


class Device(Protocol):
    @property
    def looks_ahead(self) -> bool:
        """It has a use for the prices of the coming day."""

    def connected(self, connection_kw: float) -> None:
        """The community file's limit, which may have changed since the invitation."""

    def offer(self, slots: list[Slot], fallback: QuadraticCost) -> Offer:
        """`fallback` is for a device that cannot tell."""

    def cleared(self, agreement: Agreement) -> None: ...

    def left_out(self) -> None:
        """The window has closed without it."""

    def billed(self, bill: Bill) -> None: ...
