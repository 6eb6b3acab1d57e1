"""An aggregator: it prices its customers' energy, and speaks for them to the coordinator, by bus."""

import math
from typing import Any

import numpy as np

from peerwatt_agents.designs.transactive.customers import Customers
from peerwatt_agents.designs.transactive.regulation import concede
from peerwatt_agents.participant.role import DeviceState, Participant, WindowResult
from peerwatt_broker.role import Effect, Refused, Send
from peerwatt_schemas.base import COORDINATOR, MAX_POWER_KW
from peerwatt_schemas.config.process import ProcessConfig
from peerwatt_schemas.config.transactive import AggregatorSettings
from peerwatt_schemas.messages.transactive import Concession, Request, Schedule
from peerwatt_schemas.messages.window import Clock, Message, Signal, Trade

_SEQ_PER_LIFE = 10**6
_CONNECTIONS = 100
_MAX_HOME_KW = 1e6
_MAX_SHARINGS = 20
"""Of one signal's caps, however the customers answer."""


class Aggregator(Participant):
    _customers: Customers

    def __init__(self, config: ProcessConfig, saved: str | None) -> None:
        super().__init__(config, saved)
        self._settings = AggregatorSettings.model_validate(config.settings)
        self._silent_at = dict.fromkeys((each.name for each in self._settings.customers), math.inf)
        self._present = set(self._silent_at)
        self._heard: set[str] = set()
        self._just_begun = False
        self._close_by: float | None = None
        self._concession: Concession | None = None
        self._request: Request | None = None
        self._signal = self._sharings = 0
        self._news = False

    def begin(self, clock: Clock, state: DeviceState) -> None:
        self._customers = Customers(
            self._settings,
            clock.window,
            clock.first_slot,
            self.life * _SEQ_PER_LIFE,
            state.get("last_kw", {}),
        )
        self._signal, self._request, self._concession = 0, None, None
        self._heard.clear()
        self._just_begun = True

    def revise(self, clock: Clock) -> None:
        self._close_by = None
        # It heard nothing while it was absent itself.
        self._just_begun |= self.clock is not None and self.name in self.clock.absent

    def hear(self, sender: str, message: Message, now: float) -> None:
        if isinstance(message, Schedule):
            self._note_schedule(sender, message, now)
        elif isinstance(message, Signal) and message.seq > self._signal:
            self._customers.steer(message.buses or {})
            self._signal, self._sharings, self._news = message.seq, 0, True
        elif isinstance(message, Request):
            buses, slots = self._customers.at_bus.keys(), self._customers.slots
            if (
                not buses == message.change_kw.keys() == message.price.keys()
                or max([0, *message.slots]) >= slots
            ):
                raise Refused("it does not fit this aggregator's buses and horizon")
            if self._concession is None or message.seq >= self._concession.request:
                self._request = message

    def work(self, now: float) -> tuple[list[Effect], bool, float]:
        customers = self._customers
        if self._just_begun:
            # Nothing was asked of them between windows.
            self._silent_at |= dict.fromkeys(self._present, now + self._settings.silence_seconds)
            self._just_begun = False
        self._drop({name for name in self._present if now >= self._silent_at[name]})
        if self._idle and self._sharings < _MAX_SHARINGS:
            self._sharings += customers.share_caps()
        effects: list[Effect] = [Send(customers.accounts[name].offer, name) for name in sorted(customers.due)]
        customers.due.clear()
        if self._request:
            effects.append(Send(self._concede(self._request), COORDINATOR))
            self._request = None
        news = self._news and self._idle
        self._news &= not news
        return effects, news, math.inf

    def step(self, now: float) -> list[Effect]:
        # Its final report must be the sum of its customers' final reports, so it waits a while for those.
        clock = self.clock
        if clock and clock.phase == "closing" and self.name not in clock.absent:
            if self._close_by is None:
                self._close_by = now + self._settings.silence_seconds / 2
            if (missing := self._without_final_report(clock)) and now < self._close_by:
                self.wake_at = self._close_by
                return []
            self._drop(missing)
        return super().step(now)

    def report_fields(self, final: bool) -> dict[str, Any]:
        sums = self._customers.sums()
        total_kw = sum(each.power_kw[0] for each in sums.values())
        offers = max(account.offer.seq % _SEQ_PER_LIFE + 1 for account in self._customers.accounts.values())
        return {
            "signal": self._signal,
            "power_kw": [min(max(total_kw, -MAX_POWER_KW), MAX_POWER_KW)],
            "buses": sums,
            "idle": self._idle,
            "unsettled": [] if self._idle else [0],
            "rounds": [offers] if final else None,
        }

    def conclude(self) -> tuple[dict[str, Any], WindowResult]:
        accounts, trades = self._customers.accounts, {}
        for name, account in accounts.items():
            price = account.offer.sell_price if account.power_kw > 0 else account.offer.buy_price
            trades[name] = Trade(power_kw=[-account.power_kw], price=price[:1])
        silent = [
            name for name, account in accounts.items() if not (account.schedule and account.schedule.offer)
        ]
        last_kw = {name: account.power_kw for name, account in accounts.items()}
        return {"trades": trades, "silent": silent}, WindowResult(
            private_record={}, state={"last_kw": last_kw}
        )

    def go_alone(self, first_slot: int, slots: int, state: DeviceState) -> WindowResult:
        return WindowResult(private_record={}, state=state)

    @property
    def _idle(self) -> bool:
        return self._customers.answered(self._present)

    def _note_schedule(self, sender: str, schedule: Schedule, now: float) -> None:
        account = self._customers.accounts.get(sender)
        if account is None:
            raise Refused("the sender is not a customer")
        asks = not (schedule.offer or schedule.final)
        if not asks and len(schedule.power_kw) != self._customers.slots:
            raise Refused(f"it does not fit the horizon's {self._customers.slots} slots")
        credible_kw = min(_CONNECTIONS * (account.customer.connection_kw or math.inf), _MAX_HOME_KW)
        if max(map(abs, (0.0, *schedule.power_kw, *(schedule.reactive_kvar or ())))) > credible_kw:
            raise Refused(f"more than {credible_kw:.4g} kW is not credible")
        before = account.schedule
        if before and schedule.seq <= before.seq:
            return
        # A customer that is heard but never answers is waited for once in a window, like a silent one.
        if schedule.offer == account.offer.seq or sender not in self._heard:
            self._present.add(sender)
            self._heard.add(sender)
            self._silent_at[sender] = now + self._settings.silence_seconds
        elif sender not in self._present:
            self._customers.due.add(sender)
            return
        account.schedule = None if asks else schedule
        if not account.answered:
            self._customers.due.add(sender)
        self._news |= before is None or (before.offer, before.power_kw) != (schedule.offer, schedule.power_kw)

    def _without_final_report(self, clock: Clock) -> set[str]:
        words = {name: self._customers.accounts[name].schedule for name in self._present}
        return {
            name
            for name, word in words.items()
            if not (word and word.final and word.revision == clock.revision)
        }

    def _drop(self, names: set[str]) -> None:
        for name in sorted(names):
            self.log.warning("%s is silent, and a fallback stands in for its power", name)
            self._customers.accounts[name].schedule = None
            self._news = True
        self._present -= names

    def _concede(self, request: Request) -> Concession:
        customers, last = self._customers, self._concession.change_kw if self._concession else {}
        prices = np.array((customers.up_price, customers.down_price))
        change_kw = {
            bus: concede(request, bus, prices, customers.room_kw(bus, request.firm), last.get(bus)).tolist()
            for bus in customers.at_bus
        }
        self._concession = Concession(window=request.window, request=request.seq, change_kw=change_kw)
        return self._concession


create = Aggregator
