"""A thermal, hydro or nuclear unit (Yu et al., Eq. 4, 7, 8 and 20)."""

import numpy as np
from scipy import sparse

from peerwatt_agents.designs.day_ahead.assets.asset import Asset, Call
from peerwatt_agents.designs.day_ahead.assets.programme import Programme
from peerwatt_agents.participant.role import DeviceState, WindowResult
from peerwatt_schemas.community.day_ahead import Unit
from peerwatt_schemas.config.day_ahead import BidderSettings
from peerwatt_schemas.profile import Floats, values


def _or_unlimited(limit: float | None) -> float:
    return np.inf if limit is None else limit


class Plant(Asset):
    def __init__(self, settings: BidderSettings, first_slot: int, slots: int, state: DeviceState) -> None:
        super().__init__(settings, first_slot, slots)
        self._unit = unit = self.member.unit or Unit()
        self.products = 3 if settings.holds_reserve else 1
        self._max_kw = np.minimum(values(self.member.generator, first_slot, slots), self.connection_kw)
        # A unit that is derated below its minimum runs at what is left.
        self._min_kw = np.minimum(unit.min_kw, self._max_kw)
        self.typical_kw = self._max_kw
        self._last_kw = np.zeros((self.products, slots))
        self._last_kw[0] = self._min_kw
        self._programme = self._build(state.get("power_kw"))
        if not self.can_run():
            # It stood still, or ended the last window too far from anything that this one allows.
            self._programme = self._build(None)

    def can_run(self) -> bool:
        """Some schedule keeps all of its own limits."""
        count = self.products * self.slots
        return self._programme.solve(np.ones(count), np.zeros(count)) is not None

    def respond(self, call: Call) -> Floats:
        curvature, slope = call.weight.copy(), -call.price - call.weight * call.target_kw
        curvature[0] += self.member.cost.a
        slope[0] += self.member.cost.b
        found = self._programme.solve(curvature.ravel(), slope.ravel())
        if found is not None:
            self._last_kw = np.maximum(found.reshape(slope.shape), 0.0)
            self._last_kw[0] = np.clip(self._last_kw[0], self._min_kw, self._max_kw)
        return self._last_kw

    def carry_out(self, power_kw: Floats) -> WindowResult:
        cost = self.member.cost
        hourly = cost.a / 2 * power_kw**2 + cost.b * power_kw
        return WindowResult(
            private_record={"value": (-hourly * self.slot_hours).tolist()},
            state={"power_kw": float(power_kw[-1])},
        )

    def _build(self, before_kw: float | None) -> Programme:
        unit, slots, hours = self._unit, self.slots, self.slot_hours
        power, *reserves = (
            sparse.eye(slots, self.products * slots, k=product * slots, format="csr")
            for product in range(self.products)
        )
        rise_kw, fall_kw = (_or_unlimited(ramp) * hours for ramp in (unit.ramp_up_kw, unit.ramp_down_kw))
        change = power[1:] - power[:-1]
        least_kwh, most_kwh = unit.contract_kwh or (-np.inf, np.inf)
        most_kwh = min(most_kwh, _or_unlimited(unit.energy_budget_kwh))
        mean = power.sum(axis=0) / slots
        blocks = [(change, rise_kw), (-change, fall_kw), (mean, most_kwh / 24), (-mean, -least_kwh / 24)]
        if before_kw is not None:
            blocks += [(power[:1], before_kw + rise_kw), (-power[:1], fall_kw - before_kw)]
        top, bottom = power, power
        if reserves:
            up, down = reserves
            top, bottom = power + up, power - down
            blocks += [(up, rise_kw), (down, fall_kw), (-up, 0.0), (-down, 0.0)]
        return Programme([*blocks, (top, self._max_kw), (-bottom, -self._min_kw)], float(self._max_kw.max()))
