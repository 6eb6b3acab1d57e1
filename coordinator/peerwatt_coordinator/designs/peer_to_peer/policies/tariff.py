"""Policy `tariff` (Kazacos Winter et al., section 2.5): rising tariffs, and a falling intake.

Each pass adds one more tariff to each member that is still responsible for a broken limit (Eq. 25 and 29),
and cuts what the external grid takes (Eq. 31). The cut forces someone to sell less; the tariffs decide who.

Imports are never cut. The coordinator cannot know what the members must buy, and a cap below that would leave
the market with no solution.
"""

import numpy as np

from peerwatt_coordinator.designs.peer_to_peer.policies.passes import Breach, InPasses
from peerwatt_coordinator.grid.cables import Cables
from peerwatt_coordinator.grid.feeder import Feeder, LimitKind
from peerwatt_schemas.config.process import CoordinatorSettings
from peerwatt_schemas.profile import Flags, Floats

_DEFAULT_TARIFF = 0.05
"""Of the reference price."""
_DEFAULT_INTAKE_STEP = 0.05
"""Of all that the members fed in before the first pass."""
_NOTICEABLE = 0.02
"""Of the strongest bearing that any member has on a limit. Below it lie side effects, such as losses."""
_NEXT_IN_LINE = 0.5


class Tariff(InPasses):
    def __init__(self, feeder: Feeder, settings: CoordinatorSettings) -> None:
        rules = settings.rules.tariff
        # A tariff does nothing until it has eaten up a margin, so a pass without relief means little.
        super().__init__(feeder, rules.max_passes, patience=rules.max_passes)
        self._cables = Cables(feeder.model)
        self._from_supply_km = self._cables.from_supply_km()
        longest_km = float(self._from_supply_km[np.isfinite(self._from_supply_km)].max())
        usual = _DEFAULT_TARIFF * settings.reference_price
        self._over_voltage = usual if rules.over_voltage is None else rules.over_voltage
        self._overload = usual if rules.overload is None else rules.overload
        self._per_km = (longest_km and usual / longest_km) if rules.distance is None else rules.distance
        self._intake_step_kw = rules.intake_step_kw

    def press(self, breach: Breach) -> bool:
        for_voltage, for_overload = self._responsible(breach)
        rise = self._over_voltage * for_voltage + self._overload * for_overload
        # The tariff is on power fed in, so a buyer pays one that is negative.
        self.grid_signals.tariff[breach.slot, :-1] += np.sign(breach.power_kw) * rise
        if self._per_km:
            for member in np.flatnonzero(for_voltage).tolist():
                self._charge_distance(breach.slot, member)
        responsible = for_voltage | for_overload
        if (responsible & breach.selling).any():
            self._cut_intake(breach)
        return bool(responsible.any())

    def _responsible(self, breach: Breach) -> tuple[Flags, Flags]:
        """Who answers for a voltage, and who for an overload."""
        feeder, limits = self.feeder, breach.limits
        slopes = feeder.sensitivities(breach.flow, 0, limits, breach.point.kvar_per_kw)
        bearing: Floats = slopes * (breach.selling.astype(float) - breach.buying)
        adds = bearing > _NOTICEABLE * np.abs(slopes).max(axis=1, keepdims=True)
        is_voltage = feeder.limit_kind[limits] != LimitKind.LOADING

        # The paper charges the member at the bus. If that one has nothing left to give, or there is none,
        # those with the strongest bearing on the bus are next.
        there = adds & (feeder.member_node == feeder.limit_place[limits, None])
        strongest = adds & (bearing >= _NEXT_IN_LINE * bearing.max(axis=1, keepdims=True))
        for_voltage = np.where(there.any(axis=1, keepdims=True), there, strongest)
        return for_voltage[is_voltage].any(axis=0), adds[~is_voltage].any(axis=0)

    def _charge_distance(self, slot: int, member: int) -> None:
        grid_signals, nodes = self.grid_signals, self.feeder.member_node
        own_node = int(nodes[member])
        to_supply_km = self._from_supply_km[own_node]
        distance_km = np.where(nodes >= 0, self._cables.from_nodes_km([own_node])[nodes], to_supply_km)
        tariffs = grid_signals.trade_tariffs.setdefault(member, {})
        for partner, km in zip(grid_signals.names, [*distance_km.tolist(), to_supply_km], strict=True):
            if 0 < km < np.inf:
                tariffs.setdefault(partner, np.zeros(len(grid_signals.tariff)))[slot] += self._per_km * km

    def _cut_intake(self, breach: Breach) -> None:
        step_kw = self._intake_step_kw
        if step_kw is None:
            step_kw = _DEFAULT_INTAKE_STEP * float(np.maximum(breach.first_kw, 0.0).sum())
        intake_kw = min(float(breach.power_kw.sum()), -self.grid_signals.min_kw[breach.slot, -1])
        if step_kw and intake_kw > 0:
            self.grid_signals.min_kw[breach.slot, -1] = min(step_kw - intake_kw, 0.0)


create = Tariff
