"""The recorder's role: it books each verdict once, and keeps the trace. The ledger is its only memory."""

import importlib
import math
from collections import defaultdict
from collections.abc import Mapping
from pathlib import Path
from typing import Protocol

from peerwatt_broker.role import Effect, Refused, Role, Send
from peerwatt_observer.booking import Booking
from peerwatt_observer.ledger import Ledger
from peerwatt_observer.trace_writer import TraceWriter
from peerwatt_schemas.admission import GuestList
from peerwatt_schemas.base import COORDINATOR, EXTERNAL_GRID
from peerwatt_schemas.closing import Outcome, Receipt, Verdict
from peerwatt_schemas.config import ProcessConfig, RecorderSettings, Seat
from peerwatt_schemas.messages import Clock, Message, Position, Status, Trade

_SETTLEMENTS = {
    "day-ahead": "peerwatt_observer.auction_settlement",
    "bilateral": "peerwatt_observer.settlement",
    "managed": "peerwatt_observer.settlement",
    "integrated": "peerwatt_observer.settlement",
    "transactive": "peerwatt_observer.retail_settlement",
}
"""By design. Each module has a class `Settlement`, made from the recorder's settings."""


class Settles(Protocol):
    def settle(self, verdict: Verdict, positions: Mapping[str, Position]) -> Booking: ...


class Recorder(Role):
    def __init__(self, config: ProcessConfig, settings: RecorderSettings, ledger: Ledger) -> None:
        super().__init__(config.name)
        self._run = config.run
        self._patience_seconds = settings.patience_seconds
        self._ledger = ledger
        self._trace = TraceWriter(ledger, settings.keep_trace_hours)
        ledger.put(roles=settings.roles)
        self._settlement: Settles = importlib.import_module(_SETTLEMENTS[settings.about.design]).Settlement(
            settings
        )
        self._about = settings.about
        self._seated: dict[str, Seat] = {}
        self._guests: set[str] = set()
        self._positions: dict[str, Position] = {}
        self._verdict: Verdict | None = None
        self._book_by = math.inf
        self._effects: list[Effect] = []
        # The ledger knows the guests from before a restart.
        self._seat(
            [*settings.about.seats, *map(Seat.model_validate, ledger.get("about", {}).get("seats", []))]
        )

    def overhear(self, topic: str, payload: bytes, now: float) -> None:
        self._trace.add(topic, payload, now)

    def receive(self, sender: str, message: Message, now: float) -> None:
        if isinstance(message, Position):
            self._note_position(sender, message)
        elif isinstance(message, Verdict):
            self._note_verdict(message, now)
        elif isinstance(message, GuestList) and message.run == self._run:
            self._seat(message.seats)
            invited = {seat.name for seat in message.seats}
            for name in self._guests - invited:
                # A revoked account cannot even leave its will.
                self._ledger.note_presence(name, "offline", now)
            self._guests = invited
        elif isinstance(message, Status) and message.run == self._run:
            if sender == COORDINATOR and message.settled_slots is not None:
                self._ledger.put(settled_slots=message.settled_slots)
            self._ledger.note_presence(sender, message.state, now)
        elif isinstance(message, Clock) and message.run == self._run:
            self.finished |= message.phase == "finished"
            if newcomers := [Seat(name=name) for name in message.guests or () if name not in self._seated]:
                self._seat(newcomers)
            if message.phase == "waiting":
                self._effects.append(Send(Status(run=self._run, state="online")))

    def step(self, now: float) -> list[Effect]:
        if self._verdict is not None:
            key = (self._verdict.window, self._verdict.revision)
            positions = {
                name: each for name, each in self._positions.items() if (each.window, each.revision) == key
            }
            awaited = self._seated.keys() & {*self._verdict.members, EXTERNAL_GRID} - set(
                self._verdict.absent
            )
            if awaited <= positions.keys() or now >= self._book_by:
                self._book(self._verdict, positions)
        if now >= self._trace.flush_at:
            self._trace.flush()
        self.wake_at = min(self._trace.flush_at, self._book_by)
        effects, self._effects = self._effects, []
        return effects

    def close(self) -> None:
        self._trace.flush()
        self._ledger.close()

    def _seat(self, seats: list[Seat]) -> None:
        """A guest stays in the books after it has left."""
        self._seated |= {seat.name: seat for seat in seats}
        about = self._about.model_copy(update={"seats": list(self._seated.values())})
        self._ledger.put(about=about.model_dump(mode="json"))

    def _note_position(self, sender: str, position: Position) -> None:
        if sender not in self._seated:
            raise Refused("the sender has no seat in this market")
        held = self._positions.get(sender)
        if held is None or (position.window, position.revision) > (held.window, held.revision):
            self._positions[sender] = position

    def _note_verdict(self, verdict: Verdict, now: float) -> None:
        next_slot = self._ledger.next_slot
        if verdict.first_slot < next_slot:
            # The receipt was lost.
            self._confirm(verdict.window, next_slot)
        elif verdict.first_slot > next_slot:
            raise Refused(
                f"it starts at slot {verdict.first_slot}, but the ledger ends before slot {next_slot}"
            )
        elif self._verdict is None:
            self._verdict, self._book_by = verdict, now + self._patience_seconds

    def _book(self, verdict: Verdict, positions: Mapping[str, Position]) -> None:
        booking = self._settlement.settle(verdict, positions)
        self._ledger.book(verdict, booking)
        self._verdict, self._book_by, self._positions = None, math.inf, {}
        self._effects += [Send(outcome, name) for name, outcome in _outcomes(verdict, booking).items()]
        self._confirm(verdict.window, verdict.first_slot + len(verdict.times))

    def _confirm(self, window: int, next_slot: int) -> None:
        self._effects.append(Send(Receipt(run=self._run, window=window, next_slot=next_slot), COORDINATOR))


def _outcomes(verdict: Verdict, booking: Booking) -> dict[str, Outcome]:
    """Each end's copy of its contracts."""
    slots = len(verdict.times)
    columns: dict[str, dict[str, tuple[list[float], list[float]]]] = defaultdict(
        lambda: defaultdict(lambda: ([0.0] * slots, [0.0] * slots))
    )
    for slot, seller, buyer, power_kw, price, *_ in booking.contracts:
        for name, partner, signed_kw in ((seller, buyer, power_kw), (buyer, seller, -power_kw)):
            powers, prices = columns[name][partner]
            powers[slot - verdict.first_slot], prices[slot - verdict.first_slot] = signed_kw, price
    rows = defaultdict(list)
    for row in booking.dispatch:
        rows[row.agent].append(row)
    return {
        name: Outcome(
            window=verdict.window,
            first_slot=verdict.first_slot,
            status=next((row.status for row in own if row.status != "cleared"), "cleared"),
            power_kw=[row.power_kw for row in own],
            contracts={
                partner: Trade(power_kw=kw, price=price) for partner, (kw, price) in columns[name].items()
            },
        )
        for name, own in rows.items()
    }


def create(config: ProcessConfig, saved: str | None) -> Recorder:
    settings = RecorderSettings.model_validate(config.settings)
    return Recorder(config, settings, Ledger(Path(settings.ledger), writable=True))
