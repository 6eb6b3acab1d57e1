"""The one model of every device that plans: energy that is carried from slot to slot, within bounds."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from peerwatt_schemas.profile import Floats

ROUNDING_KWH = 1e-6


@dataclass(frozen=True)
class Store:
    """One device over one window. Power is at the terminals; floor and ceiling hold at the end of each slot.

    A slot leaves `retention` times the energy that it found, plus its gain, less its `draw_kwh`. Some
    schedule always keeps to the bounds.
    """

    slot_hours: float
    charge_kw: Floats
    discharge_kw: Floats
    start_kwh: float
    floor_kwh: Floats
    ceiling_kwh: Floats
    charge_efficiency: Floats | float = 1.0
    """It may be above 1, as a heat pump's is, in slots in which the store cannot discharge."""
    discharge_efficiency: float = 1.0
    wear: float = 0.0
    """Per kWh discharged, counted inside the store."""
    retention: float = 1.0
    """The share of its energy that the standing loss leaves after one slot. It is above 0."""
    draw_kwh: Floats | float = 0.0
    """What is used from it in each slot, whatever the price."""

    @property
    def drains(self) -> bool:
        """Its energy changes even while it stands still."""
        return self.retention < 1 or bool(np.any(self.draw_kwh))

    @property
    def draws_kwh(self) -> list[float]:
        draws: list[float] = (self.draw_kwh + np.zeros_like(self.charge_kw)).tolist()
        return draws

    def gain_kwh(self, output_kw: Floats) -> Floats:
        return -self.slot_hours * np.where(
            output_kw > 0, output_kw / self.discharge_efficiency, output_kw * self.charge_efficiency
        )

    def output_kw(self, gain_kwh: Floats) -> Floats:
        return (-1 / self.slot_hours) * np.where(
            gain_kwh < 0, gain_kwh * self.discharge_efficiency, gain_kwh / self.charge_efficiency
        )

    def stored_kwh(self, output_kw: Floats) -> Floats:
        """At the end of each slot."""
        gains_kwh = self.gain_kwh(output_kw) - self.draw_kwh
        if self.retention == 1:
            stored_kwh: Floats = self.start_kwh + gains_kwh.cumsum()
            return stored_kwh
        level = self.start_kwh
        return np.array([level := self.retention * level + gain for gain in gains_kwh.tolist()])

    def wear_cost(self, output_kw: Floats) -> Floats:
        """Hou, Eq. 15."""
        return self.wear * np.maximum(-self.gain_kwh(output_kw), 0.0)

    def within_reach(self) -> tuple[Self, Floats]:
        """With the draws and floors that charging at full power can meet, and the draw that is then unmet.

        A draw comes before a floor, and is met as far as the store holds anything.
        """
        level, fullest_kwh, unmet_kwh = self.start_kwh, [], []
        most_kwh = (self.gain_kwh(-self.charge_kw) - self.draw_kwh).tolist()
        for gain, ceiling in zip(most_kwh, self.ceiling_kwh.tolist(), strict=True):
            level = self.retention * level + gain
            unmet_kwh.append(max(-level, 0.0))
            fullest_kwh.append(level := min(max(level, 0.0), ceiling))
        unmet = np.array(unmet_kwh)
        met = replace(self, draw_kwh=self.draw_kwh - unmet, floor_kwh=np.minimum(self.floor_kwh, fullest_kwh))
        return met, np.where(unmet > ROUNDING_KWH, unmet, 0.0)

    def reserve_kwh(self) -> Floats:
        """The least that it must hold for the later draws and floors: at the start, and after each slot."""
        most_kwh = (self.gain_kwh(-self.charge_kw) - self.draw_kwh).tolist()
        level, reserve = -np.inf, []
        for slot in reversed(range(len(most_kwh))):
            reserve.append(level := min(max(level, self.floor_kwh[slot]), self.ceiling_kwh[slot]))
            level = (level - most_kwh[slot]) / self.retention
        return np.array([level, *reversed(reserve)])

    def least_charge_kw(self, free_kw: Floats) -> Floats:
        """A schedule that charges all it can of `free_kw`, and beyond that only when it must."""
        level, gains_kwh = self.start_kwh, []
        free_kwh = self.gain_kwh(-free_kw.clip(0.0, self.charge_kw))
        for free, draw, reserve, ceiling in zip(
            free_kwh, self.draws_kwh, self.reserve_kwh()[1:], self.ceiling_kwh, strict=True
        ):
            idle = self.retention * level - draw
            level = max(min(idle + free, ceiling), reserve, idle)
            gains_kwh.append(level - idle)
        return -self.output_kw(np.array(gains_kwh))
