"""The external-grid agent of a community that trades upstream: a supplier below, and a bidder above.

The two markets take turns, and in each the agent marks its reports as provisional until the other is done:

1. The community settles at the agent's price, and its coordinator says so. The wholesale market waits.
2. The wholesale market clears on what the agent has learnt of the community, and its coordinator says so.
3. If the community's last answer is not where that market cleared, the agent sets a new price: back to 1.
4. When no community's offer is provisional, the wholesale market closes. Only then do the communities close.
   One that has lost a member meanwhile settles again, at the price that the wholesale market has booked.

A community window that closes with no wholesale agreement is reported as unsettled, and is billed at the
posted tariff. The wholesale market learns net powers, and nothing else.
"""

import math
from typing import Any

import numpy as np

from peerwatt_agents.designs.upstream.response import Point, Question, Response
from peerwatt_agents.designs.upstream.supplier import NUMBERS_PER_LIFE, Supplier
from peerwatt_agents.participant.role import DeviceState, Participant, WindowResult
from peerwatt_broker.role import Effect, Refused
from peerwatt_schemas.base import COORDINATOR
from peerwatt_schemas.community.upstream import UplinkSettings
from peerwatt_schemas.config.process import ProcessConfig
from peerwatt_schemas.messages.window import Clock, Message, Signal, Trade
from peerwatt_schemas.profile import Flags


class Bidder(Participant):
    """The wholesale market's side."""

    _supplier: Supplier

    def __init__(self, config: ProcessConfig, saved: str | None) -> None:
        super().__init__(config, saved)
        self._uplink = UplinkSettings.model_validate(config.settings)
        self._rate = self._uplink.exchange_rate or 1.0
        self._slots = range(0)
        self._signal: Signal | None = None
        self._response: Response | None = None
        self._learnt: int | None = None
        self._offer = Point(np.zeros(0), np.zeros(0))
        self._number = self.life * NUMBERS_PER_LIFE
        self._said: tuple[Any, ...] = ()
        self._busy = self._doubtful = self._following = self._stirred = False
        self._waits_from = -math.inf

    def create_supplier(self, config: ProcessConfig, saved: str | None) -> Supplier:
        """The other side. In a live run it is made anew whenever its settings change."""
        self._supplier = Supplier(config, saved, self._uplink)
        return self._supplier

    def step(self, now: float) -> list[Effect]:
        """Asks to be woken at once when it has given the supplier something to do."""
        self._stirred = False
        effects, supplier = super().step(now), self._supplier
        if self.finished:
            # The wholesale market may end, but the agreement is still needed below.
            self.wake_at = math.inf
        self.finished |= supplier.finished
        if supplier.slots and not supplier.released and self._memory.next_slot >= supplier.slots.stop:
            self._release(self._memory.state)
            self._stirred = True
        self.wake_at = now if self._stirred else self.wake_at
        return effects

    def begin(self, clock: Clock, state: DeviceState) -> None:
        if (slots := range(clock.first_slot, clock.first_slot + clock.slots)) != self._slots:
            self._slots, self._response, self._learnt = slots, None, None
            self._offer, self._waits_from = Point(np.zeros(clock.slots), np.zeros(clock.slots)), -math.inf
        self._signal, self._said, self._busy = None, (), True

    def revise(self, clock: Clock) -> None:
        """Who else takes part makes no difference to the community."""

    def hear(self, sender: str, message: Message, now: float) -> None:
        if isinstance(message, Signal) and message.seq > (self._signal.seq if self._signal else 0):
            columns = (message.tariff, message.target_kw, message.weight)
            if None in columns or message.slots != list(range(len(self._slots))):
                raise Refused("a day-ahead signal needs a tariff, a target and a weight for every slot")
            self._signal = message

    def work(self, now: float) -> tuple[list[Effect], bool, float]:
        supplier, signal = self._supplier, self._signal
        self._waits_from = now if self._waits_from == -math.inf else self._waits_from
        lost = now >= max(supplier.heard_at, self._waits_from) + self._uplink.patience_seconds
        ahead = (
            supplier.clock is not None and supplier.clock.first_slot >= self._slots.stop * self._uplink.ratio
        )
        in_step = supplier.slots == self._slots
        # A community that is gone, or has closed these slots, keeps the power that it has.
        fixed = lost or ahead or (in_step and supplier.closing)
        self._following = in_step and not fixed and supplier.settled_as is not None
        self._busy, self._doubtful = not (fixed or self._following), False
        if self._following:
            self._answer(signal)
        elif fixed and in_step:
            self._offer = self._offer._replace(power_kw=supplier.offer_kw)
        if self._doubtful and signal and signal.settled and signal.settled.report == self._number:
            self._ask(signal.settled.congested)
            self._stirred = True
        before, self._said = (
            self._said,
            (signal and signal.seq, self._busy, self._doubtful, self._number, fixed),
        )
        return [], before != self._said, math.inf

    def report_fields(self, final: bool) -> dict[str, Any]:
        answered = self._signal.seq if self._signal else 0
        return {
            "signal": answered,
            "power_kw": self._offer.power_kw.tolist(),
            "idle": not self._busy,
            "provisional": self._number if self._busy or self._doubtful else None,
            "rounds": [answered] * len(self._slots) if final else None,
        }

    def conclude(self) -> tuple[dict[str, Any], WindowResult]:
        price, power_kw = self._offer
        trade = Trade(power_kw=power_kw.tolist(), price=(price / self._rate).tolist())
        settled, state = self._signal.settled if self._signal else None, {}
        if settled and settled.report is None and self._following and not (self._busy or self._doubtful):
            state = {"agreed": self._slots.start, "question": None}
            if (question := self._supplier.question) and self._response:
                levelled = self._response.levelled(question, self._flags(settled.congested))
                state |= {"question": np.array(question).tolist(), "levelled": np.array(levelled).tolist()}
        return {"trades": {COORDINATOR: trade}}, WindowResult(private_record={}, state=state)

    def go_alone(self, first_slot: int, slots: int, state: DeviceState) -> WindowResult:
        return WindowResult(private_record={}, state={})

    def _answer(self, signal: Signal | None) -> None:
        supplier = self._supplier
        if supplier.settled_as != self._learnt or self._response is None:
            self._learnt, self._number = supplier.settled_as, self._number + 1
            if self._response is None:
                self._response = Response(supplier.answer, supplier.reference_price)
            else:
                self._response.learn(supplier.answer)
        self._offer = self._response.latest
        if signal is not None and not self._uplink.isolated:
            tariff, target_kw, weight = np.array((signal.tariff, signal.target_kw, signal.weight))
            self._offer = self._response.answer(-self._rate * tariff, target_kw, self._rate * weight)
            self._doubtful = bool(self._response.doubts(self._offer).any())

    def _ask(self, congested: list[int]) -> None:
        """The slots that are not in doubt keep their price, and so stay at rest."""
        assert self._response is not None
        response, supplier = self._response, self._supplier
        asking = response.firm_question if supplier.asks_firmly else response.question
        new = asking(self._offer, self._flags(congested))
        old = supplier.question or Question(response.latest.price, np.zeros(len(self._slots)))
        supplier.ask(Question(*np.where(response.doubts(self._offer), new, old)))
        self._busy, self._following = True, False

    def _flags(self, slots: list[int]) -> Flags:
        return np.isin(np.arange(len(self._slots)), slots)

    def _release(self, state: DeviceState) -> None:
        """The wholesale market has booked the community's slots. What was agreed outlives a restart."""
        supplier = self._supplier
        assert supplier.slots is not None
        supplier.released, supplier.agreed = True, state.get("agreed") == supplier.slots.start
        if supplier.agreed and state["question"] and supplier.question is None:
            supplier.ask(Question(*np.array(state["question"])))
        if supplier.agreed and (levelled := state.get("levelled")):
            supplier.levelled = Question(*np.array(levelled))
