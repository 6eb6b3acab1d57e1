"""The messages of the design `transactive`. A list holds one value for each slot of the horizon.

Homes talk to their aggregator alone. It tells the coordinator their sums by bus, in its `Report`, and is told
adders and caps by bus, in a `Signal`. A bus is its position in the grid's list of buses.
"""

from typing import Annotated, Self

from pydantic import Field, model_validator

from peerwatt_schemas.base import Count, PowerKw, Powers, Price, Prices, Slots
from peerwatt_schemas.messages.window import ByBus, Message, same_length


class Offer(Message):
    """An aggregator's prices for one customer. Those of later slots are forecasts."""

    kind = "offer"
    window: Count
    seq: Count
    buy_price: Prices
    """Before tariffs and taxes."""
    sell_price: Prices
    adder: Prices
    """On top of both."""
    min_kw: PowerKw | None = None
    """With `max_kw`: a cap on the first slot, when prices could not make it safe."""
    max_kw: PowerKw | None = None

    @model_validator(mode="after")
    def _aligned(self) -> Self:
        same_length(self.buy_price, self.sell_price, self.adder)
        return self


class Schedule(Message):
    """A home's net power, for its aggregator."""

    kind = "schedule"
    window: Count
    revision: Count
    seq: Count
    offer: Count
    """The `seq` of the offer that it answers. 0: the home has none, and asks for one."""
    power_kw: Powers
    reactive_kvar: Powers | None = None
    final: bool = False
    """The home will carry out the first slot."""

    @model_validator(mode="after")
    def _aligned(self) -> Self:
        same_length(self.power_kw, self.reactive_kvar)
        return self


class Request(Message):
    """The changes that the coordinator would have an aggregator make in the unsafe slots, and their price."""

    kind = "request"
    window: Count
    seq: Count
    round: Count
    """Counts this aggregator's requests since the negotiation began."""
    slots: Slots
    change_kw: Annotated[dict[Count, Powers], ByBus]
    price: Annotated[dict[Count, Prices], ByBus]
    """Charged on each kWh of change: the cost of security (λ in Hou, Eq. 26)."""
    rho: Annotated[Price, Field(gt=0)]
    firm: bool = False
    """The changes will become caps, so count only on what customers have not failed to do."""

    @model_validator(mode="after")
    def _aligned(self) -> Self:
        same_length(self.slots, *self.change_kw.values(), *self.price.values())
        return self


class Concession(Message):
    """The changes that an aggregator would make, in the slots of the request that it answers."""

    kind = "concession"
    window: Count
    request: Count
    change_kw: Annotated[dict[Count, Powers], ByBus]
