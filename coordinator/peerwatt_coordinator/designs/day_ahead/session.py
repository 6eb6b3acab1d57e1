"""One window's negotiation among those who are present: its stages, and when it is over."""

import numpy as np

from peerwatt_coordinator.designs.day_ahead.constraints import (
    CARBON_CAP,
    CERTIFICATES,
    FIRST_LINE,
    Constraints,
)
from peerwatt_coordinator.designs.day_ahead.objective import Finding, Stage, stages
from peerwatt_coordinator.designs.day_ahead.rounds import Rounds
from peerwatt_schemas.community.day_ahead import DayAheadRules
from peerwatt_schemas.profile import Flags, Floats

POWER_TOLERANCE = 1e-5
"""As a share of what changes hands in a slot."""
_PRICE_TOLERANCE = 2e-4
_ROUGH = 10.0
"""A stage that is not the last may end this much further off."""
PRICE_CEILING = 1e4
"""Times the reference price."""
MAX_ROUNDS = 3_000
"""Of one stage."""


class Session:
    def __init__(
        self, constraints: Constraints, rules: DayAheadRules, opening_kw: Floats, fixed: Flags
    ) -> None:
        """`fixed` marks the streams of those who are absent: their offers stay as they are."""
        self.constraints, self._rules = constraints, rules
        self.gave_up: str | None = None
        self._own_floor = float(constraints.window.floor[CARBON_CAP])
        self._outside_price = constraints.outside_price
        self._stages = stages(rules.objective, rules.reference_price, float(constraints.emission_kg.max()))
        self._enter(next(self._stages))
        self.rounds = Rounds(constraints, opening_kw, fixed, rules.reference_price)

    def hear(self, offers_kw: Floats) -> bool:
        """Take the answers to the latest signals. True: there are new signals."""
        rounds, constraints = self.rounds, self.constraints
        agreed = self._agreed(offers_kw, 1.0 if self._stage.final else _ROUGH)
        if (agreed and self._stage.final) or self.gave_up:
            return False
        if agreed:
            emissions_kg = float(constraints.emission_kg @ offers_kw.mean(axis=1))
            cap_price = float(rounds.projection.multipliers.window[CARBON_CAP])
            self._enter(self._stages.send(Finding(emissions_kg, cap_price)))
            rounds.restart()
        ceiling = PRICE_CEILING * self._rules.reference_price
        if np.abs(rounds.price).max() > ceiling:
            self.gave_up = f"no price up to {ceiling:,g} a kWh (set by reference_price) clears the day"
        elif rounds.count >= MAX_ROUNDS:
            self.gave_up = f"the day did not clear in {MAX_ROUNDS:,} rounds"
        else:
            rounds.advance(offers_kw)
        return not self.gave_up

    def is_agreed(self, offers_kw: Floats) -> bool:
        """These offers end the stage."""
        return not self.gave_up and self._agreed(offers_kw, 1.0 if self._stage.final else _ROUGH)

    def has_cleared(self, offers_kw: Floats) -> bool:
        return self._stage.final and not self.gave_up and self._agreed(offers_kw, 1.0)

    def _enter(self, stage: Stage) -> None:
        self._stage, constraints = stage, self.constraints
        constraints.window.floor[CARBON_CAP] = max(self._own_floor, -stage.cap_kg)
        constraints.outside_price = self._outside_price - stage.charge * constraints.emission_kg

    def _agreed(self, offers_kw: Floats, leeway: float) -> bool:
        rounds, constraints = self.rounds, self.constraints
        gap_kw, allowed_kw = offers_kw - rounds.target_kw, leeway * POWER_TOLERANCE * rounds.size_kw
        if np.abs(gap_kw).max() > allowed_kw:
            return False
        if np.abs(rounds.weight * gap_kw).max() > leeway * _PRICE_TOLERANCE * rounds.price_level:
            return False
        by_slot, by_window = constraints.slack(offers_kw)
        if rounds.projection.multipliers.window[CERTIFICATES] >= constraints.certificate_penalty * (1 - 1e-9):
            by_window[CERTIFICATES] = 0.0
        lines_hold = leeway > 1 or by_slot[FIRST_LINE:].min(initial=0.0) >= 0
        off_kw = max(by_slot[0].max(), -by_slot.min(), -by_window.min())
        return bool(lines_hold and off_kw <= allowed_kw)
