"""The coordinator's part in a market of bilateral trades: check the grid, and let the policy steer."""

from typing import Any

import numpy as np

from peerwatt_coordinator.clearing import Judgement, Standing
from peerwatt_coordinator.feeder import Feeder, Injection
from peerwatt_coordinator.inspection import Inspector
from peerwatt_coordinator.market_clock import MarketClock
from peerwatt_coordinator.policies.none import Unsteered
from peerwatt_coordinator.policies.policy import Levers, Policy, View, create_policy
from peerwatt_schemas.base import EXTERNAL_GRID
from peerwatt_schemas.closing import Ruling
from peerwatt_schemas.config import CoordinatorSettings, ProcessConfig
from peerwatt_schemas.profile import Floats


class Steward:
    def __init__(self, settings: CoordinatorSettings) -> None:
        seats = [seat for seat in settings.seats if seat.name != EXTERNAL_GRID]
        self._members = [seat.name for seat in seats]
        self._policy: Policy = Unsteered()
        self._inspector = None
        self._cut_off: list[int] = []
        if settings.grid is not None:
            feeder = Feeder(settings.grid, settings.rules, seats)
            self._policy, self._inspector = create_policy(feeder, settings), Inspector(feeder)
            unsupplied = np.flatnonzero(feeder.member_node < 0).tolist()
            self._cut_off = [member for member in unsupplied if seats[member].bus is not None]

    def open(self, first_slot: int, slots: int) -> None:
        self._slots = slots
        self._levers = levers = Levers(slots, [*self._members, EXTERNAL_GRID])
        self._sent: dict[str, dict[str, Any]] = {name: {"slots": []} for name in levers.names}
        self._untold: set[int] = set()
        self._busy = np.zeros(slots, bool)
        self._unsteered_kw = np.full((slots, len(self._members)), np.nan)
        # Power from an island cannot reach a buyer.
        levers.min_kw[:, self._cut_off] = levers.max_kw[:, self._cut_off] = 0.0
        self._policy.open(levers)

    def steer(self, standing: Standing) -> tuple[dict[str, dict[str, Any]], bool]:
        view = self._view(standing)
        self._busy = self._policy.steer(view)
        signals = {}
        self._untold |= self._levers.moved()
        for participant in sorted(self._untold):
            if (name := self._levers.names[participant]) in standing.reports:
                self._untold.remove(participant)
                if (fields := self._levers.signal(participant)) != self._sent[name]:
                    signals[name] = self._sent[name] = fields
        first_time = self._levers.steered & np.isnan(self._unsteered_kw).any(axis=1) & view.settled
        self._unsteered_kw[first_time] = view.injection.power_kw[first_time]
        return signals, not self._busy.any()

    def judge(self, standing: Standing) -> Judgement:
        injection, levers = self._view(standing).injection, self._levers
        unsettled = self._busy.copy()
        for report in standing.reports.values():
            unsettled[report.unsettled] = True

        def billed(tariff: Floats) -> list[float]:
            # A tariff in mid-negotiation is no price that anyone accepted.
            column: list[float] = np.where(unsettled, 0.0, tariff).tolist()
            return column

        members = {}
        for member, name in enumerate(self._members):
            present, tariff = name in standing.reports, levers.tariff[:, member]
            trade_tariffs = levers.trade_tariffs.get(member, {}) if present else {}
            members[name] = Ruling(
                present=present,
                power_kw=injection.power_kw[:, member].tolist(),
                tariff=billed(tariff) if present and tariff.any() else None,
                trade_tariffs={partner: billed(column) for partner, column in trade_tariffs.items()},
            )
        checks = None
        if self._inspector is not None:
            before_kw = np.where(np.isnan(self._unsteered_kw), injection.power_kw, self._unsteered_kw)
            checks = self._inspector.check(injection, injection._replace(power_kw=before_kw), levers.notes)
        return Judgement(members, np.flatnonzero(unsettled).tolist(), checks)

    def _view(self, standing: Standing) -> View:
        shape = (self._slots, len(self._members))
        injection = Injection(np.zeros(shape), np.zeros(shape), np.zeros(len(self._members)))
        for member, name in enumerate(self._members):
            report = standing.reports.get(name)
            injection.power_kw[:, member] = report.power_kw if report else standing.fallback_kw[name]
            if report:
                injection.fixed_kvar[:, member] = report.reactive_kvar or 0.0
                injection.kvar_per_kw[member] = report.kvar_per_kw
        settled = np.ones(self._slots, bool)
        for report in standing.reports.values():
            if not report.idle:
                settled[report.unsettled] = False
        return View(injection, np.array([name in standing.reports for name in self._members], bool), settled)


def create(config: ProcessConfig, saved: str | None) -> MarketClock:
    settings = CoordinatorSettings.model_validate(config.settings)
    return MarketClock(config, saved, settings, Steward(settings), reseat=Steward)
