"""Policy `nodal`: the coordinator is one more ADMM partner, on each member's net power.

It projects the reports onto the grid's limits, linearised around an AC power flow and again as they move. The
multiplier of that projection is the member's tariff: zero unless a limit binds.

Members often tie for curtailment, and the order of messages would then decide. Where the rent is returned, a
kW of relief counts a little less the more of its power a member has given up, so ties share the cut pro rata.
That leaves out members that shift their power between slots, since they give nothing up.
"""

from dataclasses import dataclass, field, replace

import numpy as np

from peerwatt_coordinator.designs.peer_to_peer.policies.policy import GridSignals, ReportedState
from peerwatt_coordinator.grid.feeder import ROUNDING, Feeder, Flow
from peerwatt_coordinator.grid.projection import project
from peerwatt_schemas.config.process import CoordinatorSettings
from peerwatt_schemas.profile import Flags, Floats, Indices

_MARGIN = 1e-4
"""Aim inside each limit by this share of what the members put on it, whose powers are no more exact."""
_POWER_TOLERANCE = 3e-4
_PRICE_TOLERANCE = 1e-3
_NEW_LIMITS = 8
"""Neighbouring limits break together, and the worst stand for the rest. So few are added at a time."""
_FAR_OUT = 2.0
"""0.2 p.u. past a voltage limit, or three times a rating. Out there the slopes can point the wrong way."""
_RELINEARISE = 0.01
_TIE = 0.005
"""How much less the last kW of a member's relief counts than its first. It must outweigh the tolerances."""
_RELINEARISE_FOR_TIES = 0.001
_PRICE_TOLERANCE_FOR_TIES = 0.02 * _TIE
_TARIFF_CEILING = 1_000
"""In reference prices. When such a tariff does not help, none will."""
_MAX_PASSES = 2_000
_FIRST_WEIGHT = 0.3
"""In reference prices for a member of mean size."""
_WEIGHT_RANGE = (1e-3, 1e2)
_LEAST_WEIGHT_OF_SHIFTERS = 0.02
"""A member that shifts its power between slots answers a tariff late and in full. With less weight, it and
the tariff swing about each other for ever."""
_SHIFTED = 0.01
"""In mean powers: a move in a slot that is not steered, which shows such a member."""
_PASSES_AS_RELEASED = 100
"""Where the rent is kept, that weight applies only after so many passes, so that bills stay as they were."""
_GAIN = 0.2
_FADE = 0.005
_MEMORY = 0.5
_TINY = 1e-30


@dataclass
class _Slot:
    """The steering of one slot."""

    scale_kw: float
    first_kw: Floats
    """Before any steering."""
    limits: Indices = field(default_factory=lambda: np.zeros(0, np.intp))
    slopes: Floats = field(default_factory=lambda: np.zeros(0))
    linearised_kw: Floats | float = np.inf
    passes: int = 0
    answer: Floats | None = None
    """Each member's last power, and the tariff that it would have taken for that."""
    moved: Floats = field(default_factory=lambda: np.zeros((2, 1)))
    """How far these two have moved lately."""
    best_kw: Floats | None = None
    least_excess: float = np.inf
    given_up: bool = False


class Nodal:
    _grid_signals: GridSignals

    def __init__(self, feeder: Feeder, settings: CoordinatorSettings) -> None:
        self._feeder = feeder
        self._reference_price = settings.reference_price
        # It moves the tariffs by a fraction of a percent, which would change the bills where they are kept.
        self._tie = _TIE if settings.rules.rent == "returned" else 0.0
        self._relinearise = _RELINEARISE_FOR_TIES if self._tie else _RELINEARISE
        self._price_tolerance = _PRICE_TOLERANCE_FOR_TIES if self._tie else _PRICE_TOLERANCE
        self._shifts = np.zeros(len(feeder.participants), bool)

    def open(self, grid_signals: GridSignals) -> None:
        self._grid_signals = grid_signals
        self._steered: dict[int, _Slot] = {}
        self._accepted_kw = np.full(grid_signals.tariff[:, :-1].shape, np.nan)

    def roll(self, grid_signals: GridSignals, by_slots: int, booked_slots: int) -> None:
        last_signals, last = self._grid_signals, self._steered
        self.open(grid_signals)
        kept = range(by_slots, by_slots + len(grid_signals.tariff))
        for slot, state in last.items():
            if slot in kept and not state.given_up and last_signals.tariff[slot].any():
                self._steered[slot - by_slots] = replace(state, passes=0, best_kw=None, least_excess=np.inf)
        slots = np.array(list(self._steered), np.intp)
        grid_signals.carry_over(last_signals, slots + by_slots, slots)

    def steer(self, reported: ReportedState) -> Flags:
        power_kw = reported.injection.power_kw
        if self._steered:
            moved_kw = np.delete(np.abs(power_kw - self._accepted_kw), list(self._steered), axis=0)
            self._shifts |= (moved_kw > _SHIFTED * np.abs(power_kw).mean()).any(axis=0)
        unchecked = (power_kw != self._accepted_kw).any(axis=1) & reported.due
        # A slot is first left to the market, so that nobody is steered on an opening bid.
        ripe = reported.settled.copy()
        ripe[list(self._steered)] = True
        busy: Flags = unchecked & ~ripe
        slots = np.flatnonzero(unchecked & ripe)
        if not len(slots):
            return busy
        point, flow = self._feeder.bearable(reported.injection.at(slots), max_excess=_FAR_OUT)
        unsafe = ~flow.safe | (point.power_kw != power_kw[slots]).any(axis=1)
        for row, slot in enumerate(slots.tolist()):
            if unsafe[row] and slot not in self._steered:
                self._begin(slot, power_kw[slot])
            if slot in self._steered and not self._steered[slot].given_up:
                busy[slot] = self._pass(slot, reported, point.power_kw[row], flow, row)
        self._accepted_kw[slots] = np.where(busy[slots, None], np.nan, power_kw[slots])
        return busy

    def _begin(self, slot: int, power_kw: Floats) -> None:
        scale_kw = max(float(np.abs(power_kw).mean()), 1e-3)
        self._steered[slot] = _Slot(scale_kw, power_kw.copy())
        self._grid_signals.target_kw[slot, :-1] = power_kw
        self._grid_signals.weight[slot, :-1] = _FIRST_WEIGHT * self._reference_price / scale_kw

    def _pass(self, slot: int, reported: ReportedState, point_kw: Floats, flow: Flow, row: int) -> bool:
        """One ADMM step of one slot. False when it is done."""
        state, grid_signals = self._steered[slot], self._grid_signals
        power_kw, excess = reported.injection.power_kw[slot], flow.excess[row]
        tariff, target_kw, weight = (
            grid_signals.tariff[slot, :-1],
            grid_signals.target_kw[slot, :-1],
            grid_signals.weight[slot, :-1],
        )
        if not excess.max() < _FAR_OUT:
            return self._give_up(slot, power_kw)
        total_excess = float(np.maximum(excess, 0.0).sum())
        if total_excess <= state.least_excess and (point_kw == power_kw).all():
            state.best_kw, state.least_excess = power_kw.copy(), total_excess
        self._linearise(state, point_kw, flow, row, reported.injection.kvar_per_kw)
        size_kw = np.maximum(np.abs(state.first_kw), 0.01 * state.scale_kw)
        moved_share = ((power_kw - state.first_kw) / size_kw).clip(-1.0, 1.0) * ~self._shifts
        slopes = (state.slopes + self._tie * np.abs(state.slopes) * moved_share) * reported.present
        wish_kw = power_kw + tariff / weight
        over = excess[state.limits] + state.slopes @ (power_kw - point_kw) + slopes @ (tariff / weight)
        over += _MARGIN * np.abs(slopes) @ np.abs(power_kw)
        # A limit that no member can move, such as the voltage at the supply, is only reported.
        movable = np.abs(slopes).sum(axis=1) * state.scale_kw > 1e-9
        new_tariff = project(slopes[movable], over[movable], weight)
        state.passes += 1
        if (
            new_tariff is None
            or np.abs(new_tariff).max() > _TARIFF_CEILING * self._reference_price
            or state.passes > _MAX_PASSES
        ):
            return self._give_up(slot, power_kw)
        new_target_kw = wish_kw - new_tariff / weight

        price_tolerance = np.where(self._shifts, _PRICE_TOLERANCE, self._price_tolerance)
        price_scale = np.clip(np.abs(tariff).max() / self._reference_price, 0.2, 1.0) * self._reference_price
        if (
            (excess[state.limits][movable] <= ROUNDING).all()
            and (point_kw == power_kw).all()
            and np.abs(new_target_kw - power_kw).mean() <= _POWER_TOLERANCE * np.abs(power_kw).mean() + 1e-9
            and (np.abs(weight * (power_kw - target_kw)) <= price_tolerance * price_scale)[
                reported.present
            ].all()
        ):
            return False
        answer = np.array([power_kw, tariff + weight * (power_kw - target_kw)])
        tariff[:], target_kw[:] = new_tariff, new_target_kw
        weight *= self._reweigh(state, answer, weight)
        # With less, a tied member would overshoot its share.
        np.maximum(weight, 2 * self._tie * np.abs(tariff) / size_kw, out=weight)
        return True

    def _reweigh(self, state: _Slot, answer: Floats, weight: Floats) -> Floats:
        """Move each weight towards the slope of that member's answers.

        The projection then asks for relief from those who give it, and little from those who sit at a bound.
        """
        before, state.answer = state.answer, answer
        if before is None:
            return np.ones_like(weight)
        moved_kw, moved_tariff = state.moved = _MEMORY * state.moved + np.abs(answer - before)
        # It rises with the tariffs, so that a slot which cannot be mended soon reaches their ceiling.
        usual = _FIRST_WEIGHT * max(self._reference_price, np.abs(answer[1]).max()) / state.scale_kw
        slope = np.clip((moved_tariff + _TINY) / (moved_kw + _TINY), *(usual * np.array(_WEIGHT_RANGE)))
        if self._tie or state.passes > _PASSES_AS_RELEASED:
            slope = np.maximum(slope, usual * _LEAST_WEIGHT_OF_SHIFTERS * self._shifts)
        factor: Floats = np.clip((slope / weight) ** (_GAIN / (1 + _FADE * state.passes)), 0.5, 2.0)
        return factor

    def _linearise(self, state: _Slot, point_kw: Floats, flow: Flow, row: int, kvar_per_kw: Floats) -> None:
        excess = flow.excess[row].copy()
        excess[state.limits] = -np.inf
        broken = np.flatnonzero(excess > 0)
        if not len(broken) and not len(state.limits):
            # Only the diverged power flow is wrong so far: steer by the limits that are nearest.
            broken = np.arange(len(excess))
        moved = np.abs(point_kw - state.linearised_kw).sum() > self._relinearise * np.abs(point_kw).sum()
        if len(broken) or moved:
            worst = broken[np.argsort(-excess[broken])[:_NEW_LIMITS]]
            state.limits = np.concatenate((state.limits, worst))
            state.slopes = self._feeder.sensitivities(flow, row, state.limits, kvar_per_kw)
            state.linearised_kw = point_kw.copy()

    def _give_up(self, slot: int, power_kw: Floats) -> bool:
        """Hold what relief there is with caps. A tariff that cannot mend the slot is not charged."""
        grid_signals = self._grid_signals
        tariff = grid_signals.tariff[slot, :-1]
        pressed = np.abs(tariff) > 1e-3 * min(np.abs(tariff).max(), self._reference_price)
        best_kw = self._steered[slot].best_kw
        # From both sides: a move that relieves one line can load another.
        for caps_kw in (grid_signals.min_kw, grid_signals.max_kw):
            np.copyto(caps_kw[slot, :-1], power_kw if best_kw is None else best_kw, where=pressed)
        grid_signals.tariff[slot] = grid_signals.target_kw[slot] = grid_signals.weight[slot] = 0.0
        grid_signals.notes[slot] = (
            "no tariff brings this slot within limits; members were capped at the best found"
        )
        self._steered[slot].given_up = True
        return True


create = Nodal
