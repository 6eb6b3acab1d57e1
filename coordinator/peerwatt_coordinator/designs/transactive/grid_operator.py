"""The coordinator in the design `transactive`. It hears the aggregators' sums by bus, and no home's power."""

import math
from typing import Any

import numpy as np

from peerwatt_broker.role import REPEAT_SECONDS, Effect, Refused, Send
from peerwatt_coordinator.clock.clearing import ClearingResult, WindowReports
from peerwatt_coordinator.clock.market_clock import MarketClock
from peerwatt_coordinator.designs.transactive.security import SecurityNegotiation
from peerwatt_coordinator.designs.transactive.security_loop import SecurityLoop
from peerwatt_coordinator.grid.feeder import Feeder, Injection
from peerwatt_coordinator.grid.limit_checks import LimitChecks
from peerwatt_schemas.base import MAX_POWER_KW, MAX_PRICE
from peerwatt_schemas.config.process import ProcessConfig
from peerwatt_schemas.config.transactive import OperatorSettings, bus_label
from peerwatt_schemas.messages.closing import MemberResult
from peerwatt_schemas.messages.transactive import Concession, Request
from peerwatt_schemas.messages.window import BusSignal, Message, Report, Status

_JOIN_SILENCES = 4
"""Homes get this many silences to start up."""


class SumClearing:
    def __init__(self, settings: OperatorSettings) -> None:
        self._settings = settings
        self._feeder = Feeder(settings.grid, settings.rules, settings.bus_sums) if settings.grid else None
        self._limit_checks = LimitChecks(self._feeder) if self._feeder else None
        self.buses: dict[str, dict[int, int]] = {
            participant.name: {} for participant in settings.participants
        }
        """By aggregator: the bus sum at each of its buses."""
        for bus_sum, participant in enumerate(settings.bus_sums):
            self.buses[participant.name][participant.bus or 0] = bus_sum
        self.loop: SecurityLoop | None = None
        self.horizon = 0

    def open(self, first_slot: int, slots: int) -> None:
        settings = self._settings
        self.horizon = settings.horizon.length(first_slot)
        if self._feeder and settings.rules.policy == "adder":
            self.loop = SecurityLoop(self._feeder, settings.adder, settings.reference_price, self.horizon)
        unsteered = BusSignal(adder=[0.0] * self.horizon)
        self._sent = {name: dict.fromkeys(buses, unsteered) for name, buses in self.buses.items()}
        self._unsteered: Injection | None = None
        self._accepted: Injection | None = None

    def steer(self, window_reports: WindowReports) -> tuple[dict[str, dict[str, Any]], bool]:
        # An aggregator that was away has signals to catch up with.
        if (signals := self._signals(window_reports)) or not all(
            each.idle for each in window_reports.reports.values()
        ):
            return signals, False
        injection = self._injection(window_reports)
        self._unsteered = self._unsteered or injection
        bus_sums_of = {
            name: np.array(list(self.buses[name].values())) for name in sorted(window_reports.reports)
        }
        content = self.loop is None
        while self.loop and not (content := self.loop.advance(injection, bus_sums_of)):
            if (signals := self._signals(window_reports)) or self.loop.negotiation:
                break
        self._accepted = injection if content else None
        return signals, content

    def judge(self, window_reports: WindowReports) -> ClearingResult:
        injection = self._injection(window_reports)
        settled = all(report.idle for report in window_reports.reports.values())
        if self.loop:
            settled &= self._accepted is not None and np.array_equal(
                self._accepted.power_kw, injection.power_kw
            )
        members = {}
        for name, buses in self.buses.items():
            # An adder in mid-negotiation is no price that anyone accepted.
            billed = self._sent[name] if settled and name in window_reports.reports else {}
            total_kw = float(injection.power_kw[0, list(buses.values())].sum())
            members[name] = MemberResult(
                present=name in window_reports.reports,
                power_kw=[min(max(total_kw, -MAX_POWER_KW), MAX_POWER_KW)],
                trade_tariffs={
                    bus_label(bus): [-each.adder[0]] for bus, each in billed.items() if each.adder[0]
                },
            )
        checks = None
        if self._limit_checks:
            note = self.loop.note if self.loop else None
            now, before = injection.at(slice(1)), (self._unsteered or injection).at(slice(1))
            checks = self._limit_checks.check(now, before, {0: note} if note else {})
        return ClearingResult(members, [] if settled else [0], checks)

    def _signals(self, window_reports: WindowReports) -> dict[str, dict[str, Any]]:
        signals: dict[str, dict[str, Any]] = {}
        for name in window_reports.reports:
            if self.loop is not None:
                buses = {bus: self.loop.signal(bus_sum) for bus, bus_sum in self.buses[name].items()}
                if buses != self._sent[name]:
                    self._sent[name], signals[name] = buses, {"slots": [], "buses": buses}
        return signals

    def _injection(self, window_reports: WindowReports) -> Injection:
        shape, customers = (self.horizon, len(self._settings.bus_sums)), self._settings.customers
        injection = Injection(np.zeros(shape), np.zeros(shape), np.zeros(shape[1]))
        for name, buses in self.buses.items():
            report = window_reports.reports.get(name)
            for bus, bus_sum in buses.items():
                if report and report.buses:
                    injection.power_kw[:, bus_sum] = report.buses[bus].power_kw
                    injection.fixed_kvar[:, bus_sum] = report.buses[bus].reactive_kvar or 0.0
                else:
                    share = customers[bus_sum] / sum(customers[each] for each in buses.values())
                    injection.power_kw[:, bus_sum] = share * window_reports.fallback_kw[name][0]
        return injection


class GridOperator(MarketClock):
    """The market clock, with the negotiation of the cost of security running beside it."""

    def __init__(self, config: ProcessConfig, saved: str | None) -> None:
        settings = OperatorSettings.model_validate(config.settings)
        self._sums = SumClearing(settings)
        super().__init__(config, saved, settings, self._sums)
        self._requests: dict[str, Request] = {}
        self._request_seq = 0
        self._ask_again_at = math.inf
        self._late_homes = set(settings.homes)
        self._begin_by: float | None = None

    @property
    def _negotiation(self) -> SecurityNegotiation | None:
        return self._sums.loop.negotiation if self._sums.loop and self._phase == "open" else None

    def receive(self, sender: str, message: Message, now: float) -> None:
        if isinstance(message, Concession):
            self._note_concession(sender, message)
            return
        if isinstance(message, Status) and (message.run, message.state) == (self._run, "online"):
            self._late_homes.discard(sender)
        if (
            isinstance(message, Report)
            and sender in self._sums.buses
            and message.window == self._memory.window
        ):
            sums, horizon = message.buses or {}, self._sums.horizon
            lengths = {
                len(column)
                for each in sums.values()
                for column in (each.power_kw, each.reactive_kvar)
                if column is not None
            }
            if horizon and (sums.keys() != self._sums.buses[sender].keys() or lengths != {horizon}):
                raise Refused(f"expected a sum for each of the sender's buses, over {horizon} slots")
        super().receive(sender, message, now)

    def step(self, now: float) -> list[Effect]:
        effects = self._negotiate(now)
        effects += super().step(now)
        effects += self._negotiate(now)
        if self._negotiation:
            self.wake_at = min(self.wake_at, self._ask_again_at)
        return effects

    def _while_waiting(self, now: float) -> None:
        if self._begin_by is None:
            self._begin_by = now + _JOIN_SILENCES * self._settings.silence_seconds
        if not self._late_homes or now >= self._begin_by or self._memory.next_slot:
            super()._while_waiting(now)

    def _note_concession(self, sender: str, concession: Concession) -> None:
        negotiation, request = self._negotiation, self._requests.get(sender)
        if negotiation is None or request is None or sender not in negotiation.waiting_for:
            return
        if (concession.window, concession.request) != (request.window, request.seq):
            return
        changes = concession.change_kw
        if changes.keys() != request.change_kw.keys() or {*map(len, changes.values())} != {
            len(request.slots)
        }:
            raise Refused("it does not fit the request that it answers")
        negotiation.hear(sender, np.array([changes[bus] for bus in request.change_kw]))

    def _negotiate(self, now: float) -> list[Effect]:
        negotiation, loop = self._negotiation, self._sums.loop
        if negotiation is None or loop is None:
            return []
        due = negotiation.advance()
        for name in due:
            change_kw, price = negotiation.asked(name)
            self._request_seq += 1
            self._requests[name] = Request(
                window=self._memory.window,
                seq=self._request_seq,
                round=negotiation.rounds[name],
                slots=loop.slots.tolist(),
                change_kw=dict(
                    zip(
                        self._sums.buses[name],
                        change_kw.clip(-MAX_POWER_KW, MAX_POWER_KW).tolist(),
                        strict=True,
                    )
                ),
                price=dict(
                    zip(self._sums.buses[name], price.clip(-MAX_PRICE, MAX_PRICE).tolist(), strict=True)
                ),
                rho=negotiation.tuning.rho,
                firm=loop.stage == "caps",
            )
        if self._ask_again_at == math.inf or now >= self._ask_again_at:
            due, self._ask_again_at = sorted(negotiation.waiting_for), now + REPEAT_SECONDS
        self._news |= negotiation.done
        return [Send(self._requests[name], name) for name in due]


create = GridOperator
