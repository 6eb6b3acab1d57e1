"""What every asset does in one window."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from peerwatt_agents.participant.role import WindowResult
from peerwatt_schemas.config.day_ahead import BidderSettings
from peerwatt_schemas.profile import Floats, values


class Call(NamedTuple):
    """Minimise the hourly cost − price·x + weight/2·(x − target_kw)². Each is (products, slots)."""

    price: Floats
    target_kw: Floats
    weight: Floats


class Asset(ABC):
    products = 1
    """Power alone, or power with reserve up and down."""
    typical_kw: Floats

    def __init__(self, settings: BidderSettings, first_slot: int, slots: int) -> None:
        self.member = member = settings.member
        self.slots, self.slot_hours = slots, settings.slot_minutes / 60
        self.connection_kw = member.connection_kw or np.inf
        stated = member.reactive_kvar is not None
        self.reactive_kvar = values(member.reactive_kvar, first_slot, slots) if stated else None

    @abstractmethod
    def respond(self, call: Call) -> Floats:
        """The best quantities: (products, slots)."""

    @abstractmethod
    def carry_out(self, power_kw: Floats) -> WindowResult:
        """What follows from this power. Changes nothing: the window may yet be reopened."""

    def fallback_kw(self) -> Floats:
        """With no market, nothing is fed in."""
        return np.zeros(self.slots)

    def opening_call(self, reference_price: float) -> Call:
        """Stands in for a signal until the first one arrives."""
        shape = (self.products, self.slots)
        weight = reference_price / max(float(np.abs(self.typical_kw).max()), 1e-3)
        target_kw = np.zeros(shape)
        target_kw[0] = self.typical_kw
        return Call(np.full(shape, reference_price), target_kw, np.full(shape, weight))
