"""What the published policies share: let the market settle, check the grid, press harder, and repeat.

A slot is given up when its passes run out, or when nobody is left to press. Its tariffs are then dropped, for
they mended nothing, and the members are held at the powers of the pass that came nearest to the limits.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from peerwatt_coordinator.designs.peer_to_peer.policies.policy import GridSignals, ReportedState
from peerwatt_coordinator.grid.feeder import ROUNDING, Feeder, Flow, Injection
from peerwatt_schemas.profile import Flags, Floats, Indices

_PROGRESS = 1e-4
"""Less than this (0.01 % of loading) is the market's own tolerance, not relief."""
_DUST = 1e-3
"""A member with less than this share of the mean power has nothing left to give."""
_DIVERGED = 1e6
_SHRINK = 0.7


class Breach(NamedTuple):
    """One slot that breaks a limit."""

    slot: int
    first_kw: Floats
    """Each member's power before the first pass."""
    power_kw: Floats
    selling: Flags
    """Members that feed in, and can be steered."""
    buying: Flags
    limits: Indices
    """The broken ones, as places in `Flow.excess`."""
    point: Injection
    """Of this slot alone. A share of `power_kw`, if the grid cannot carry all of it."""
    flow: Flow
    """At `point`."""


@dataclass
class _History:
    first_kw: Floats
    first_caps_kw: tuple[Floats, Floats]
    best_kw: Floats
    best_excess: float = np.inf
    best_pass: int = 0
    passes: int = 0
    given_up: bool = False


class InPasses(ABC):
    grid_signals: GridSignals

    def __init__(self, feeder: Feeder, max_passes: int, patience: int) -> None:
        """`patience` is how many passes in a row may bring no relief."""
        self.feeder = feeder
        self._max_passes, self._patience = max_passes, patience

    @abstractmethod
    def press(self, breach: Breach) -> bool:
        """Move the grid signals by one pass. False if nobody can be pressed."""

    def open(self, grid_signals: GridSignals) -> None:
        self.grid_signals = grid_signals
        self._histories: dict[int, _History] = {}
        self._accepted_kw = np.full(grid_signals.tariff[:, :-1].shape, np.nan)

    def roll(self, grid_signals: GridSignals, by_slots: int, booked_slots: int) -> None:
        """A pass only ever presses harder, so the slots that are billed start from nothing, as published."""
        last_signals = self.grid_signals
        self.open(grid_signals)
        slots = np.arange(booked_slots, min(len(last_signals.tariff) - by_slots, len(grid_signals.tariff)))
        grid_signals.carry_over(last_signals, slots + by_slots, slots)

    def steer(self, reported: ReportedState) -> Flags:
        power_kw = reported.injection.power_kw
        busy: Flags = (power_kw != self._accepted_kw).any(axis=1) & reported.due
        slots = np.flatnonzero(busy & reported.settled)
        if not len(slots):
            return busy
        flow = self.feeder.flow(reported.injection.at(slots))
        safe = flow.safe
        for row, slot in enumerate(slots.tolist()):
            busy[slot] = not safe[row] and self._pass(slot, reported, flow.only(row))
        self._accepted_kw[slots] = np.where(busy[slots, None], np.nan, power_kw[slots])
        return busy

    def _pass(self, slot: int, reported: ReportedState, flow: Flow) -> bool:
        """False when the slot is left as it is."""
        grid_signals, power_kw = self.grid_signals, reported.injection.power_kw[slot].copy()
        if slot not in self._histories:
            caps_kw = grid_signals.min_kw[slot].copy(), grid_signals.max_kw[slot].copy()
            self._histories[slot] = _History(power_kw, caps_kw, power_kw)
        history = self._histories[slot]
        if history.given_up:
            return False
        excess = float(np.maximum(flow.excess, 0.0).sum())
        if np.isnan(excess):
            # Among power flows that diverge, the one with less power is the nearer.
            excess = _DIVERGED + float(np.abs(power_kw).sum())
        if excess < history.best_excess - _PROGRESS:
            history.best_excess, history.best_kw, history.best_pass = excess, power_kw, history.passes

        if history.passes >= self._max_passes:
            self._give_up(slot, "its passes ran out")
        elif history.passes - history.best_pass >= self._patience:
            self._give_up(slot, "further passes brought no relief")
        elif (breach := self._breach(slot, reported, flow)) and self.press(breach):
            history.passes += 1
            grid_signals.notes[slot] = f"steered in {_passes(history.passes)}"
        else:
            self._give_up(slot, "no member that it may steer can relieve the grid")
        return True

    def _breach(self, slot: int, reported: ReportedState, flow: Flow) -> Breach | None:
        point = reported.injection.at(slice(slot, slot + 1))
        power_kw = point.power_kw[0]
        if np.isnan(flow.voltage).any():
            point, flow = self.feeder.bearable(point, _SHRINK)
        if np.isnan(flow.voltage).any():
            return None
        excess, first_kw = flow.excess[0], self._histories[slot].first_kw
        limits = np.flatnonzero((excess > ROUNDING) | (excess == excess.max()))
        dust_kw = _DUST * np.abs(first_kw).mean()
        reachable = reported.present & (self.feeder.member_node >= 0)
        selling, buying = reachable & (power_kw > dust_kw), reachable & (power_kw < -dust_kw)
        return Breach(slot, first_kw, power_kw, selling, buying, limits, point, flow)

    def _give_up(self, slot: int, why: str) -> None:
        grid_signals, history = self.grid_signals, self._histories[slot]
        history.given_up = True
        grid_signals.tariff[slot] = 0.0
        for by_partner in grid_signals.trade_tariffs.values():
            for tariff in by_partner.values():
                tariff[slot] = 0.0
        grid_signals.min_kw[slot], grid_signals.max_kw[slot] = history.first_caps_kw
        first_kw, best_kw = history.first_kw, history.best_kw
        held = np.abs(best_kw) < (1 - _DUST) * np.abs(first_kw)
        np.copyto(grid_signals.max_kw[slot, :-1], best_kw, where=held & (first_kw > 0))
        np.copyto(grid_signals.min_kw[slot, :-1], best_kw, where=held & (first_kw < 0))
        kept = "; members were capped at the best pass" if held.any() else ""
        policy = self.feeder.rules.policy
        grid_signals.notes[slot] = f"policy {policy} gave up after {_passes(history.passes)}, as {why}{kept}"


def _passes(count: int) -> str:
    return f"{count} pass{'' if count == 1 else 'es'}"
