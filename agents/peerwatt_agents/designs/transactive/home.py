"""A home in the design `transactive`. It follows the market clock, but reports to its aggregator alone."""

import math
from collections import defaultdict
from typing import Any

from peerwatt_agents.designs.transactive.hems import HomeSchedule
from peerwatt_agents.designs.transactive.home_plan import HomeProblem
from peerwatt_agents.participant.role import DeviceState, Participant, WindowResult
from peerwatt_broker.role import Effect, Refused, Send
from peerwatt_schemas.config.process import ProcessConfig
from peerwatt_schemas.config.transactive import HomeSettings
from peerwatt_schemas.messages.transactive import Offer, Schedule
from peerwatt_schemas.messages.window import BusSum, Clock, Message, Report, Trade


class Home(Participant):
    _problem: HomeProblem

    def __init__(self, config: ProcessConfig, saved: str | None) -> None:
        super().__init__(config, saved)
        self._settings = HomeSettings.model_validate(config.settings)
        self._offer: Offer | None = None
        self._schedule: HomeSchedule | None = None
        self._asked = False

    def begin(self, clock: Clock, state: DeviceState) -> None:
        self._problem = HomeProblem(self._settings, clock.first_slot, state)
        self._offer = self._schedule = None

    def revise(self, clock: Clock) -> None:
        if self._settings.aggregator in clock.absent:
            self._offer = self._schedule = None

    def hear(self, sender: str, message: Message, now: float) -> None:
        if not isinstance(message, Offer):
            return
        if sender != self._settings.aggregator:
            raise Refused("the sender is not this home's aggregator")
        if len(message.adder) != self._problem.slots:
            raise Refused(f"it does not fit the horizon's {self._problem.slots} slots")
        if self._offer is None or message.seq > self._offer.seq:
            self._offer, self._schedule, self._asked = message, None, True

    def work(self, now: float) -> tuple[list[Effect], bool, float]:
        asked, self._asked = self._asked, False
        return [], asked, math.inf

    def report_fields(self, final: bool) -> dict[str, Any]:
        if self._offer is None and not final:
            return {"power_kw": [], "buses": {0: BusSum(power_kw=[])}}
        net_kw = self._scheduled().net_kw
        kvar = self._problem.reactive_kvar(net_kw)
        horizon = BusSum(power_kw=net_kw.tolist(), reactive_kvar=None if kvar is None else kvar.tolist())
        return {
            "signal": self._offer.seq if self._offer else 0,
            "power_kw": horizon.power_kw[:1],
            "buses": {0: horizon},
        }

    def conclude(self) -> tuple[dict[str, Any], WindowResult]:
        schedule, trades = self._scheduled(), {}
        if self._offer:
            power_kw = float(schedule.net_kw[0])
            price = self._offer.sell_price if power_kw > 0 else self._offer.buy_price
            trades[self._settings.aggregator] = Trade(power_kw=[power_kw], price=price[:1])
        return {"trades": trades}, self._problem.carry_out(schedule)

    def go_alone(self, first_slot: int, slots: int, state: DeviceState) -> WindowResult:
        private_record: dict[str, list[float]] = defaultdict(list)
        for slot in range(first_slot, first_slot + slots):
            problem = HomeProblem(self._settings, slot, state)
            result = problem.carry_out(problem.alone())
            state = result.state
            for name, column in result.private_record.items():
                private_record[name] += column
        return WindowResult(private_record=private_record, state=state)

    def receive(self, sender: str, message: Message, now: float) -> None:
        if isinstance(message, Clock) and self._settings.aggregator in (missed := message.missed or {}):
            # Slots that closed without its aggregator closed without this home too.
            message = message.model_copy(update={"missed": {self.name: missed[self._settings.aggregator]}})
        super().receive(sender, message, now)

    def step(self, now: float) -> list[Effect]:
        return [self._redirected(effect) for effect in super().step(now)]

    def _scheduled(self) -> HomeSchedule:
        if self._schedule is None:
            self._schedule = self._problem.answer(self._offer) if self._offer else self._problem.alone()
        return self._schedule

    def _redirected(self, effect: Effect) -> Effect:
        """What any other participant would report to the coordinator goes to the aggregator instead."""
        if not (isinstance(effect, Send) and isinstance(report := effect.message, Report) and report.buses):
            return effect
        schedule = Schedule(
            window=report.window,
            revision=report.revision,
            seq=report.seq,
            offer=report.signal,
            power_kw=report.buses[0].power_kw,
            reactive_kvar=report.buses[0].reactive_kvar,
            final=report.final,
        )
        return Send(schedule, self._settings.aggregator)


create = Home
