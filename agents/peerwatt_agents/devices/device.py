"""What a kind of device is given for a window, and what it must answer."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any, NamedTuple

from peerwatt_agents.devices.stores import Store
from peerwatt_schemas.community.file import Calendar
from peerwatt_schemas.profile import Floats, values


class Window(NamedTuple):
    """The slots that a home plans together."""

    calendar: Calendar
    first_slot: int
    state: Mapping[str, Any]
    """What the home's devices remembered after the slot before. It is empty at the start of a run."""
    supply_kw: Floats
    """The most that the home's connection and plant leave for its devices."""
    spare_kw: Floats
    """What is sure to be left of that after the devices that come first."""

    @property
    def slots(self) -> int:
        return len(self.supply_kw)

    def values(self, profile: float | list[float] | None) -> Floats:
        return values(profile, self.first_slot, self.slots)


class Device(ABC):
    """What one key of a member describes, over one window. Outputs come in the order of `stores`."""

    stores: list[Store]
    comes_first = False
    """Where the connection cannot serve every device, this one is served before the others."""

    @abstractmethod
    def columns(self, outputs_kw: list[Floats]) -> dict[str, Floats]:
        """For the private record. One named `NEED_unmet_kwh` is reported as a need that was not met."""

    @abstractmethod
    def state_after(self, outputs_kw: list[Floats], slots: int) -> dict[str, Any]:
        """What it must remember once these first slots have come true, as JSON values."""
