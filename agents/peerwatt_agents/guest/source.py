"""Where a `Controller` gets its offers from: a home's meters, or a program that publishes them."""

from collections.abc import Mapping
from datetime import datetime
from typing import Any, NamedTuple, Protocol

from peerwatt_agents.designs.peer_to_peer.negotiation.cost_model import QuadraticCost
from peerwatt_agents.guest.device import Offer, Slot
from peerwatt_schemas.profile import Floats


class Outlook(NamedTuple):
    """What a home can count on with no market, in each of these slots."""

    slots: list[Slot]
    import_price: Floats
    export_price: Floats
    range_kw: tuple[Floats, Floats]
    """Its last limits, as the least and the most net power."""


class Alone(NamedTuple):
    """What it does now with no market."""

    power_kw: float | None
    """None: it cannot tell."""
    set_points: dict[str, float]


class Source(Protocol):
    topics: set[str]
    labels: dict[str, str]
    """What each store's set point is called, by its key."""
    plans: bool
    """It moves energy between slots by their prices."""
    missing: dict[str, str]
    """What it lacks, with the cause."""

    def connected(self, connection_kw: float) -> None: ...

    def hear(self, topic: str, payload: bytes) -> None: ...

    def elapse(self, until: datetime, seconds: float, set_points: Mapping[str, float]) -> None:
        """So much of the market's time has passed, under these set points."""

    def offer(self, outlook: Outlook, fallback: QuadraticCost) -> Offer: ...

    def alone(self, outlook: Outlook) -> Alone: ...

    def followable(self, slot: Slot, time: float, means_kw: Mapping[str, float]) -> dict[str, float]:
        """For each device that cannot hold its mean over the slot: what it is to do at this moment."""

    def kept(self) -> Any:
        """What must outlive the process, fit for JSON."""
