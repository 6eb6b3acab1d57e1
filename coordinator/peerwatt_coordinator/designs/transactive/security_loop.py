"""The loop of one window in the design `transactive`: check the sums, price what is unsafe, and check again.

adders   every slot of the horizon is steered by price, for a bounded number of rounds.
holding  the adders stand. Later slots may be unsafe: they come up again before they are carried out.
caps     prices did not make the first slot safe. The adders are withdrawn, and that slot is capped.
over     nothing more can be done.
"""

from typing import Literal

import numpy as np

from peerwatt_coordinator.designs.transactive.adders import Adders
from peerwatt_coordinator.designs.transactive.security import Limits, SecurityNegotiation, Tuning
from peerwatt_coordinator.grid.feeder import Feeder, Injection
from peerwatt_schemas.community.transactive import AdderRules
from peerwatt_schemas.messages.window import BusSignal
from peerwatt_schemas.profile import Flags, Floats, Indices

_MARGIN = 1e-3
"""Aim this far inside each limit: 0.1 % of loading, or 0.0001 p.u."""
_WATCHED_LIMITS = 24
_MAX_CAP_ROUNDS = 12


def tuning_of(rules: AdderRules, reference_price: float) -> Tuning:
    """At a day-ahead price of 0.05, the defaults are the paper's ρ of 0.8 and a tenth of its ε of 0.005."""
    cost = rules.deviation_cost or 10 * reference_price
    return Tuning(cost, rules.rho or 1.6 * cost, rules.tolerance or cost / 1000)


class SecurityLoop:
    def __init__(self, feeder: Feeder, rules: AdderRules, reference_price: float, slots: int) -> None:
        self._feeder, self._rules, self._tuning = feeder, rules, tuning_of(rules, reference_price)
        bus_sums, max_price = len(feeder.participants), rules.max_price or 20 * reference_price
        self.adders = Adders(slots, bus_sums, rules.scope == "uniform", reference_price / 5, max_price)
        self.stage: Literal["adders", "holding", "caps", "over"] = "adders"
        self.negotiation: SecurityNegotiation | None = None
        self.slots: Indices = np.zeros(0, np.intp)
        """Those under negotiation."""
        self._caps_kw = np.full((2, bus_sums), np.nan)
        self._rounds = 0
        self._safe_price: Floats | None = None
        self._about: tuple[bytes, bytes, tuple[str, ...]] | None = None
        self._content = False

    @property
    def note(self) -> str | None:
        capped = bool(np.isfinite(self._caps_kw).any())
        if not capped and self.stage != "over":
            return None
        remedy = "homes were capped" if capped else "no cap helps either"
        return f"no price adder brings this slot within limits; {remedy}"

    def signal(self, bus_sum: int) -> BusSignal:
        low_kw, high_kw = (None if np.isnan(cap) else cap for cap in self._caps_kw[:, bus_sum].tolist())
        return BusSignal(adder=self.adders.price[:, bus_sum].tolist(), min_kw=low_kw, max_kw=high_kw)

    def advance(self, injection: Injection, bus_sums_of: dict[str, Indices]) -> bool:
        """The sums answer the signals as they stand. True: the window may close with them."""
        about = (injection.power_kw.tobytes(), injection.fixed_kvar.tobytes(), tuple(bus_sums_of))
        if about == self._about and (self._content or self.negotiation):
            if self.negotiation and self.negotiation.done:
                self._apply(self.negotiation, injection.power_kw[0])
            return self._content
        self._about, self.negotiation = about, None
        unsafe = ~self._feeder.flow(injection).safe
        if self.stage == "adders":
            if not unsafe[0]:
                self._safe_price = self.adders.price.copy()
            if unsafe.any() and self._rounds >= self._rules.max_rounds:
                self._stop_pricing()
                return False
        elif self.stage == "holding" and unsafe[0]:
            self._turn_to_caps()
            return False
        elif self.stage == "caps" and unsafe[0] and self._rounds >= _MAX_CAP_ROUNDS:
            self.stage = "over"
        self.slots = np.flatnonzero(unsafe if self.stage == "adders" else unsafe[:1])
        self._content = not len(self.slots) or self.stage == "over" or not bus_sums_of
        if not self._content:
            present = np.isin(
                np.arange(len(self._feeder.participants)), np.concatenate(list(bus_sums_of.values()))
            )
            limits = [self._limits(injection.at(slice(slot, slot + 1)), present) for slot in self.slots]
            self.negotiation = SecurityNegotiation(limits, bus_sums_of, self._tuning)
        return self._content

    def _limits(self, injection: Injection, present: Flags) -> Limits:
        """Eq. 18 and 19, around an AC power flow. Where that diverges, around a share of the same powers."""
        point, flow = self._feeder.bearable(injection)
        if not np.isfinite(flow.excess).all():
            return Limits(np.zeros((0, len(present))), np.zeros(0))
        watched = np.argsort(-flow.excess[0])[:_WATCHED_LIMITS]
        slopes = self._feeder.sensitivities(flow, 0, watched, injection.kvar_per_kw)
        excess = flow.excess[0, watched] + _MARGIN + slopes @ (injection.power_kw - point.power_kw)[0]
        # A limit that nobody can move, such as the voltage at the supply, is only reported.
        movable = np.abs(slopes * present).sum(axis=1) > 1e-9
        return Limits((slopes * present)[movable], excess[movable])

    def _apply(self, negotiation: SecurityNegotiation, power_kw: Floats) -> None:
        relief_kw, self.negotiation = negotiation.relief_kw(), None
        self._rounds += 1
        if self.stage == "adders":
            if not self.adders.step(self.slots, relief_kw, negotiation.price):
                self._stop_pricing()
        elif relief_kw.any():
            # Eq. 31. A new cap lifts one in the opposite direction.
            for side, pressed in enumerate((relief_kw[0] > 0, relief_kw[0] < 0)):
                self._caps_kw[:, pressed] = np.nan
                self._caps_kw[side, pressed] = (power_kw + relief_kw[0])[pressed]
        else:
            self.stage = "over"

    def _stop_pricing(self) -> None:
        if self._safe_price is None:
            self._turn_to_caps()
        else:
            self.stage, self.adders.price, self._content = "holding", self._safe_price, False

    def _turn_to_caps(self) -> None:
        self.stage, self._rounds, self._content = "caps", 0, False
        self.adders.price[:] = 0.0
