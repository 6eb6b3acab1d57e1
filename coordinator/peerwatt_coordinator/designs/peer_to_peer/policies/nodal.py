"""Policy `nodal`: the coordinator is one more ADMM partner, on each member's net power.

Steering `gradual` is described here, and `fitted` takes larger steps to the same end.

It projects the reports onto the grid's limits, linearised around an AC power flow and again as they move. The
multiplier of that projection is the member's tariff: zero unless a limit binds.

Members often tie for curtailment, and the order of messages would then decide. Where the rent is returned, a
kW of relief counts a little less the more of its power a member has given up, so ties share the cut pro rata.
That leaves out members that shift their power between slots, since they give nothing up.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from peerwatt_coordinator.designs.peer_to_peer.policies.fitted import FittedAnswers, Step
from peerwatt_coordinator.designs.peer_to_peer.policies.gradual import AdaptiveWeights
from peerwatt_coordinator.designs.peer_to_peer.policies.policy import GridSignals, ReportedState
from peerwatt_coordinator.grid.feeder import ROUNDING, Area, Feeder, Flow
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
_HASTY_PASSES = 12
"""A member that trades at a firm price answers exactly at once. If so many fitted passes have not done it,
prices are moving too: the fit starts again, and each pass waits for the trades to settle."""
_MAX_FITTED_PASSES = 25
"""Then some answers follow no line, and the steering goes on gradually."""
_REPRICED = 0.01
"""In reference prices."""
_SHIFTED = 0.01
"""In mean powers: a move in a slot that is not steered, which shows such a member."""
_PASSES_AS_RELEASED = 100
"""Where the rent is kept, such members get more weight only after so many passes, as bills depend on it."""


@dataclass
class _Slot:
    """The steering of one area in one slot."""

    area: Area
    scale_kw: float
    first_kw: Floats
    """Before any steering."""
    weights: AdaptiveWeights
    limits: Indices = field(default_factory=lambda: np.zeros(0, np.intp))
    slopes: Floats = field(default_factory=lambda: np.zeros(0))
    linearised_kw: Floats | float = np.inf
    passes: int = 0
    best_kw: Floats | None = None
    least_excess: float = np.inf
    given_up: bool = False
    fitted: FittedAnswers | None = None
    rests: bool = False
    """Below a wholesale market: it is done, at the latest price."""

    @cached_property
    def size_kw(self) -> Floats:
        return np.maximum(np.abs(self.first_kw), 0.01 * self.scale_kw)


class Nodal:
    _grid_signals: GridSignals

    def __init__(self, feeder: Feeder, settings: CoordinatorSettings) -> None:
        self._feeder = feeder
        self._reference_price = settings.reference_price
        # It moves the tariffs by a fraction of a percent, which would change the bills where they are kept.
        self._tie = _TIE if settings.rules.rent == "returned" else 0.0
        self._relinearise = _RELINEARISE_FOR_TIES if self._tie else _RELINEARISE
        self._price_tolerance = _PRICE_TOLERANCE_FOR_TIES if self._tie else _PRICE_TOLERANCE
        self._fits = settings.rules.steering == "fitted"
        self._begins_afresh = self._fits and bool(settings.gateways)
        whole = Area(np.arange(len(feeder.participants)), np.arange(len(feeder.limit_kind)))
        self._areas = feeder.areas() if self._fits else [whole]
        self._shifts = np.zeros(len(feeder.participants), bool)

    def open(self, grid_signals: GridSignals) -> None:
        self._grid_signals = grid_signals
        self._steered: dict[int, dict[int, _Slot]] = {}
        """By slot, then by area."""
        self._accepted_kw = np.full(grid_signals.tariff[:, :-1].shape, np.nan)

    def roll(self, grid_signals: GridSignals, by_slots: int, booked_slots: int) -> None:
        last_signals, last = self._grid_signals, self._steered
        self.open(grid_signals)
        kept = range(by_slots, by_slots + len(grid_signals.tariff))
        for slot, states in last.items():
            given_up = any(state.given_up for state in states.values())
            if slot in kept and not given_up and last_signals.tariff[slot].any():
                self._steered[slot - by_slots] = {
                    area: replace(state, passes=0, best_kw=None, least_excess=np.inf)
                    for area, state in states.items()
                }
        slots = np.array(list(self._steered), np.intp)
        grid_signals.carry_over(last_signals, slots + by_slots, slots)

    def steer(self, reported: ReportedState) -> Flags:
        power_kw = reported.injection.power_kw
        if self._steered:
            moved_kw = np.delete(np.abs(power_kw - self._accepted_kw), list(self._steered), axis=0)
            self._shifts |= (moved_kw > _SHIFTED * np.abs(power_kw).mean()).any(axis=0)
        if self._begins_afresh and (released := self._release_repriced(reported)).any():
            return released
        unchecked = (power_kw != self._accepted_kw).any(axis=1) & reported.due
        # A slot is first left to the market, so that nobody is steered on an opening bid.
        ripe = reported.settled.copy()
        ripe[list(self._steered)] = True
        busy: Flags = unchecked & ~ripe
        slots = np.flatnonzero(unchecked & ripe)
        if not len(slots):
            return busy
        point, flow = self._feeder.bearable(reported.injection.at(slots), max_excess=_FAR_OUT)
        for row, slot in enumerate(slots.tolist()):
            busy[slot] = self._steer_slot(slot, reported, point.power_kw[row], flow, row)
        return busy

    def _release_repriced(self, reported: ReportedState) -> Flags:
        """The fitted lines hold at one wholesale price. At a very different one, the slot begins afresh."""
        signals, power_kw = self._grid_signals, reported.injection.power_kw
        pressed = np.abs(signals.weight[:, :-1] * (power_kw - signals.target_kw[:, :-1])) * reported.present
        released = np.zeros(len(power_kw), bool)
        for slot, states in list(self._steered.items()):
            resting = [each.area.members for each in states.values() if each.rests]
            most = max((pressed[slot, members].max(initial=0.0) for members in resting), default=0.0)
            given_up = any(each.given_up for each in states.values())
            if most > _REPRICED * self._reference_price and not given_up:
                for state in self._steered.pop(slot).values():
                    self._send(slot, state, 0.0, np.zeros_like(state.first_kw), 0.0)
                self._accepted_kw[slot], released[slot] = np.nan, True
        return released

    def _steer_slot(self, slot: int, reported: ReportedState, point_kw: Floats, flow: Flow, row: int) -> bool:
        """False when it is done."""
        power_kw, excess = reported.injection.power_kw[slot], flow.excess[row]
        unchecked, self._accepted_kw[slot] = power_kw != self._accepted_kw[slot], power_kw
        shrunk = (point_kw != power_kw).any()
        if slot not in self._steered and not shrunk and (excess <= ROUNDING).all():
            return False
        states = self._steered.setdefault(slot, {})
        due: list[_Slot] = []
        waiting: list[_Slot] = []
        for number, area in enumerate(self._areas):
            if number not in states and (shrunk or not (excess[area.limits] <= ROUNDING).all()):
                states[number] = self._begin(slot, area, power_kw[area.members])
            if (state := states.get(number)) and not state.given_up and unchecked[area.members].any():
                waits = state.fitted and state.passes >= _HASTY_PASSES and not reported.settled[slot]
                (waiting if waits else due).append(state)
        if excess.max() < _FAR_OUT:
            self._linearise(due, point_kw, flow, row, reported.injection.kvar_per_kw)
        busy = waiting + [state for state in due if self._pass(slot, state, reported, point_kw, excess)]
        for state in busy:
            self._accepted_kw[slot, state.area.members] = np.nan
        return bool(busy)

    def _begin(self, slot: int, area: Area, power_kw: Floats) -> _Slot:
        scale_kw = max(float(np.abs(power_kw).mean()), 1e-3)
        state = _Slot(area, scale_kw, power_kw, AdaptiveWeights(scale_kw, self._reference_price))
        if self._fits:
            state.fitted = FittedAnswers(power_kw, state.size_kw, self._reference_price)
        self._go_gradually(slot, state, power_kw)
        return state

    def _go_gradually(self, slot: int, state: _Slot, power_kw: Floats) -> None:
        self._send(slot, state, 0.0, power_kw, state.weights.first)

    def _send(
        self, slot: int, state: _Slot, tariff: Floats | float, target_kw: Floats, weight: Floats | float
    ) -> None:
        signals, cells = self._grid_signals, (slot, state.area.members)
        signals.tariff[cells], signals.target_kw[cells], signals.weight[cells] = tariff, target_kw, weight

    def _pass(
        self, slot: int, state: _Slot, reported: ReportedState, point_kw: Floats, excess: Floats
    ) -> bool:
        """One step in one area and slot. False when it is done."""
        signals, members, state.rests = self._grid_signals, state.area.members, False
        power_kw, point_kw = reported.injection.power_kw[slot, members], point_kw[members]
        present, shifts, size_kw = reported.present[members], self._shifts[members], state.size_kw
        tariff, target_kw, weight = (
            each[slot, members] for each in (signals.tariff, signals.target_kw, signals.weight)
        )
        if not excess.max() < _FAR_OUT:
            return self._give_up(slot, state, power_kw)
        total_excess = float(np.maximum(excess[state.area.limits], 0.0).sum())
        if total_excess <= state.least_excess and (point_kw == power_kw).all():
            state.best_kw, state.least_excess = power_kw, total_excess
        moved_share = ((power_kw - state.first_kw) / size_kw).clip(-1.0, 1.0) * ~shifts
        slopes = (state.slopes + self._tie * np.abs(state.slopes) * moved_share) * present
        over = excess[state.limits] + state.slopes @ (power_kw - point_kw)
        over += _MARGIN * np.abs(slopes) @ np.abs(power_kw)
        # A limit that no member can move, such as the voltage at the supply, is only reported.
        movable = np.abs(slopes).sum(axis=1) * state.scale_kw > 1e-9
        slopes, over, taken = slopes[movable], over[movable], tariff + weight * (power_kw - target_kw)
        step = None
        if state.fitted and state.passes == _HASTY_PASSES:
            state.fitted = FittedAnswers(state.first_kw, size_kw, self._reference_price)
        if fitted := state.fitted:
            if state.passes:
                fitted.learn(power_kw, taken, tariff)
            step = fitted.step(power_kw, slopes, over, self._tie, present)
        elif (new_tariff := project(slopes, over + slopes @ (tariff / weight), weight)) is not None:
            step = Step(new_tariff, power_kw + tariff / weight - new_tariff / weight)
        state.passes += 1
        failed = step is None or np.abs(step.tariff).max() > _TARIFF_CEILING * self._reference_price
        if fitted and (failed or state.passes > _MAX_FITTED_PASSES or shifts.any()):
            state.fitted, state.passes = None, 0
            self._go_gradually(slot, state, power_kw)
            return True
        if step is None or failed or state.passes > _MAX_PASSES:
            return self._give_up(slot, state, power_kw)

        price_scale = np.clip(np.abs(tariff).max() / self._reference_price, 0.2, 1.0) * self._reference_price
        price_tolerance = np.where(shifts, _PRICE_TOLERANCE, self._price_tolerance) * price_scale
        if (
            (excess[state.limits][movable] <= ROUNDING).all()
            and (point_kw == power_kw).all()
            and np.abs(step.target_kw - power_kw).mean() <= _POWER_TOLERANCE * np.abs(power_kw).mean() + 1e-9
            and (np.abs(taken - tariff) <= price_tolerance)[present].all()
            # A fitted step can move the tariffs and no power.
            and (not fitted or np.abs(step.tariff - tariff).max() <= _PRICE_TOLERANCE * price_scale)
        ):
            if self._begins_afresh:
                # A new wholesale price may set it going again, many times.
                state.passes, state.rests = 1, True
            return False
        if fitted:
            weight = fitted.weight
        else:
            held_back = shifts & bool(self._tie or state.passes > _PASSES_AS_RELEASED)
            weight = state.weights.adapt(weight, power_kw, taken, state.passes, held_back)
            # With less, a tied member would overshoot its share.
            weight = np.maximum(weight, 2 * self._tie * np.abs(step.tariff) / size_kw)
        self._send(slot, state, *step, weight)
        return True

    def _linearise(
        self, states: list[_Slot], point_kw: Floats, flow: Flow, row: int, kvar_per_kw: Floats
    ) -> None:
        stale = []
        for state in states:
            others, area_kw = state.area.limits, point_kw[state.area.members]
            excess = flow.excess[row].copy()
            excess[state.limits] = -np.inf
            broken = others[excess[others] > 0]
            if not len(broken) and not len(state.limits):
                # Only the diverged power flow is wrong so far: steer by the limits that are nearest.
                broken = others
            moved = np.abs(area_kw - state.linearised_kw).sum() > self._relinearise * np.abs(area_kw).sum()
            if len(broken) or moved:
                worst = broken[np.argsort(-excess[broken])[:_NEW_LIMITS]]
                state.limits, state.linearised_kw = np.concatenate((state.limits, worst)), area_kw
                stale.append(state)
        if stale:
            slopes = self._feeder.area_sensitivities(flow, row, [each.limits for each in stale], kvar_per_kw)
            for state in stale:
                state.slopes = slopes[: len(state.limits), state.area.members]

    def _give_up(self, slot: int, state: _Slot, power_kw: Floats) -> bool:
        """Hold what relief there is with caps. A tariff that cannot mend the slot is not charged."""
        grid_signals, members = self._grid_signals, state.area.members
        tariff = grid_signals.tariff[slot, members]
        pressed = np.abs(tariff) > 1e-3 * min(np.abs(tariff).max(), self._reference_price)
        best_kw = power_kw if state.best_kw is None else state.best_kw
        # From both sides: a move that relieves one line can load another.
        for caps_kw in (grid_signals.min_kw, grid_signals.max_kw):
            caps_kw[slot, members[pressed]] = best_kw[pressed]
        self._send(slot, state, 0.0, np.zeros_like(power_kw), 0.0)
        grid_signals.notes[slot] = (
            "no tariff brings this slot within limits; members were capped at the best found"
        )
        state.given_up = True
        return True


create = Nodal
