"""The coordinator's part in a market of bilateral trades: check the grid, and let the policy steer."""

from typing import Any

import numpy as np

from peerwatt_coordinator.clock.clearing import ClearingResult, WindowReports
from peerwatt_coordinator.clock.market_clock import MarketClock
from peerwatt_coordinator.designs.peer_to_peer.look_ahead import LookAhead
from peerwatt_coordinator.designs.peer_to_peer.losses import with_other_losses
from peerwatt_coordinator.designs.peer_to_peer.policies.none import Unsteered
from peerwatt_coordinator.designs.peer_to_peer.policies.policy import (
    GridSignals,
    Policy,
    ReportedState,
    create_policy,
)
from peerwatt_coordinator.designs.peer_to_peer.rights import with_rights
from peerwatt_coordinator.grid.feeder import Feeder, Injection
from peerwatt_coordinator.grid.limit_checks import LimitChecks
from peerwatt_schemas.base import EXTERNAL_GRID
from peerwatt_schemas.config.process import CoordinatorSettings, ProcessConfig
from peerwatt_schemas.messages.closing import MemberResult
from peerwatt_schemas.profile import Floats


class PeerToPeerClearing:
    def __init__(self, settings: CoordinatorSettings) -> None:
        participants = [
            participant for participant in settings.participants if participant.name != EXTERNAL_GRID
        ]
        self._members = [participant.name for participant in participants]
        self._policy: Policy = Unsteered()
        self._limit_checks = self._feeder = None
        self._cut_off: list[int] = []
        if settings.grid is not None:
            self._feeder = feeder = Feeder(settings.grid, settings.rules, participants)
            self._policy, self._limit_checks = create_policy(feeder, settings), LimitChecks(feeder)
            unsupplied = np.flatnonzero(feeder.member_node < 0).tolist()
            self._cut_off = [member for member in unsupplied if participants[member].bus is not None]
        self._look_ahead = LookAhead(self._policy, settings.window_slots)

    def open(self, first_slot: int, slots: int) -> None:
        self._slots = slots
        self._grid_signals = grid_signals = GridSignals(slots, [*self._members, EXTERNAL_GRID])
        self._sent: dict[str, dict[str, Any]] = {name: {"slots": []} for name in grid_signals.names}
        self._untold: set[int] = set()
        self._busy = np.zeros(slots, bool)
        self._unsteered_kw = np.full((slots, len(self._members)), np.nan)
        # Power from an island cannot reach a buyer.
        grid_signals.min_kw[:, self._cut_off] = grid_signals.max_kw[:, self._cut_off] = 0.0
        self._look_ahead.open(grid_signals, first_slot)
        self._carried_over = grid_signals.steered
        if self._look_ahead.signals_unsent:
            self._sent = {name: {} for name in grid_signals.names}
            self._untold = set(range(len(grid_signals.names)))

    def steer(self, window_reports: WindowReports) -> tuple[dict[str, dict[str, Any]], bool]:
        reported = self._reported(window_reports)
        self._busy = self._look_ahead.steer(reported, self._grid_signals)
        signals = {}
        self._untold |= self._grid_signals.moved()
        for participant in sorted(self._untold):
            if (name := self._grid_signals.names[participant]) in window_reports.reports:
                self._untold.remove(participant)
                if (fields := self._grid_signals.signal(participant)) != self._sent[name]:
                    signals[name] = self._sent[name] = fields
        first_time = self._grid_signals.steered & np.isnan(self._unsteered_kw).any(axis=1)
        # A slot whose steering is carried over has no other reports from before this window's signals.
        first_time &= reported.settled | self._carried_over
        self._unsteered_kw[first_time] = reported.injection.power_kw[first_time]
        return signals, not self._busy.any()

    def judge(self, window_reports: WindowReports) -> ClearingResult:
        injection, grid_signals = self._reported(window_reports).injection, self._grid_signals
        unsettled = self._busy.copy()
        for report in window_reports.reports.values():
            unsettled[report.unsettled] = True

        def billed(tariff: Floats) -> list[float]:
            # A tariff in mid-negotiation is no price that anyone accepted.
            column: list[float] = np.where(unsettled, 0.0, tariff).tolist()
            return column

        members = {}
        for member, name in enumerate(self._members):
            present, tariff = name in window_reports.reports, grid_signals.tariff[:, member]
            trade_tariffs = grid_signals.trade_tariffs.get(member, {}) if present else {}
            members[name] = MemberResult(
                present=present,
                power_kw=injection.power_kw[:, member].tolist(),
                tariff=billed(tariff) if present and tariff.any() else None,
                trade_tariffs={partner: billed(column) for partner, column in trade_tariffs.items()},
            )
        before_kw = np.where(np.isnan(self._unsteered_kw), injection.power_kw, self._unsteered_kw)
        checks, steered = None, np.flatnonzero(grid_signals.steered).tolist()
        if self._feeder is not None and steered:
            members = with_rights(
                members, self._feeder, injection, before_kw, grid_signals, window_reports.reports
            )
        if self._limit_checks is not None:
            checks = self._limit_checks.check(
                injection, injection._replace(power_kw=before_kw), grid_signals.notes
            )
        if checks and self._feeder is not None and self._feeder.rules.losses != "unbilled":
            checks = with_other_losses(checks, self._feeder, injection, members)
        return ClearingResult(members, np.flatnonzero(unsettled).tolist(), checks, steered=steered or None)

    def _reported(self, window_reports: WindowReports) -> ReportedState:
        shape = (self._slots, len(self._members))
        injection = Injection(np.zeros(shape), np.zeros(shape), np.zeros(len(self._members)))
        for member, name in enumerate(self._members):
            report = window_reports.reports.get(name)
            injection.power_kw[:, member] = report.power_kw if report else window_reports.fallback_kw[name]
            if report:
                injection.fixed_kvar[:, member] = report.reactive_kvar or 0.0
                injection.kvar_per_kw[member] = report.kvar_per_kw
        settled = np.ones(self._slots, bool)
        for report in window_reports.reports.values():
            if not report.idle:
                settled[report.unsettled] = False
        return ReportedState(
            injection, np.array([name in window_reports.reports for name in self._members], bool), settled
        )


def create(config: ProcessConfig, saved: str | None) -> MarketClock:
    settings = CoordinatorSettings.model_validate(config.settings)
    return MarketClock(config, saved, settings, PeerToPeerClearing(settings), readmit=PeerToPeerClearing)
