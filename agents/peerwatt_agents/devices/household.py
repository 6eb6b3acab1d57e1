"""All the devices of one member that plan, behind its one connection."""

import importlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from peerwatt_agents.devices.battery import PlannedBattery
from peerwatt_agents.devices.device import Device, Window
from peerwatt_schemas.community.file import Calendar
from peerwatt_schemas.community.member import Member
from peerwatt_schemas.profile import Floats


class Devices:
    """The stores of one member over one window, and the account of what they did."""

    def __init__(
        self,
        member: Member,
        calendar: Calendar,
        first_slot: int,
        state: Mapping[str, Any],
        surplus_kw: Floats,
        end_soc: float | None,
    ) -> None:
        """`surplus_kw` is before the stores. With no `end_soc`, the battery is not one of them."""
        makers: list[Callable[[Window], Device]] = []
        if member.battery and end_soc is not None:
            deficit_kw = np.maximum(-surplus_kw, 0.0)
            makers.append(partial(PlannedBattery, member.battery, end_soc=end_soc, deficit_kw=deficit_kw))
        for key, described in member.devices.items():
            # Each kind is in the module that is named as its key.
            makers.append(partial(importlib.import_module(f"{__package__}.{key}").create, described))
        supply_kw = np.maximum(surplus_kw + (member.connection_kw or np.inf), 0.0)
        window = Window(calendar, first_slot, state, supply_kw, supply_kw)
        self._devices = devices = [make(window) for make in makers]
        if member.connection_kw and any(each.comes_first for each in devices):
            window = window._replace(spare_kw=self._spare_kw(supply_kw))
            self._devices = [
                each if each.comes_first else make(window) for each, make in zip(devices, makers, strict=True)
            ]
        self.stores = [store for device in self._devices for store in device.stores]

    def account(
        self, outputs_kw: Sequence[Floats], slots: int | None = None
    ) -> tuple[dict[str, Floats], dict[str, Any]]:
        """Columns for the private record, and the state after the first `slots`, by default after all."""
        columns: dict[str, Floats] = {}
        state: dict[str, Any] = {}
        for device, own_kw in self._with_outputs(outputs_kw):
            columns |= device.columns(own_kw)
            state |= device.state_after(own_kw, slots or len(own_kw[0]))
        if "soc" in columns or any(store.wear for store in self.stores):
            pairs = zip(self.stores, outputs_kw, strict=True)
            columns["wear_cost"] = np.sum([store.wear_cost(output_kw) for store, output_kw in pairs], axis=0)
        return columns, state

    def _with_outputs(self, outputs_kw: Sequence[Floats]) -> Iterator[tuple[Device, list[Floats]]]:
        each_kw = iter(outputs_kw)
        return ((device, [next(each_kw) for _ in device.stores]) for device in self._devices)

    def _spare_kw(self, supply_kw: Floats) -> Floats:
        """What those that come first can leave, if they keep out of the others' way as far as they can."""
        first, others = (
            [store for each in self._devices if each.comes_first == flag for store in each.stores]
            for flag in (True, False)
        )
        # A battery is always there and seldom must charge, so it is in nobody's way.
        batteries = [each.stores[0] for each in self._devices if isinstance(each, PlannedBattery)]
        wanted_kw = sum(each.charge_kw for each in others) - sum(each.charge_kw for each in batteries)
        for store in first:
            supply_kw = np.maximum(supply_kw - store.least_charge_kw(supply_kw - wanted_kw), 0.0)
        return supply_kw
