"""The hub's end of the hand-over: it asks each service, and keeps a copy of what it is given."""

import logging
import time
from collections.abc import Callable, Collection
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from peerwatt._compose.swarm.hand_over import RETRY_SECONDS, Answer, Ask, Pending, Piece, topic
from peerwatt._run.live.pace import stood
from peerwatt_broker.saved_state import FolderState
from peerwatt_broker.transport.short_session import ShortSession
from peerwatt_observer.ledger.database import Ledger
from peerwatt_schemas.base import Record
from peerwatt_schemas.config.process import Connection
from peerwatt_schemas.errors import RunError

_CONNECT_SECONDS = 5.0
_LOG = logging.getLogger("peerwatt.results")


class Source(Record):
    """One process of the run."""

    service: str
    ledger: Path
    """Of its market."""
    known_as: str
    """Its name there."""
    gives: bool
    """It has a private record, and is willing."""
    records: bool
    """It is a recorder. A market has ended when that has."""


class Hub(Record):
    """Whom `results` asks."""

    community: str
    run: str
    broker: Connection
    sources: dict[str, Source]


class _Progress(Record):
    mark: str | None = None
    lost: bool = False
    """Its service began again with an empty volume, so its record is not of what it really did."""
    offset: int = 0
    slots: int = 0
    pending: Pending | None = None


class Copy(FolderState):
    """Of one process's private record. `settle` must come before `private_record`."""

    def __init__(self, folder: Path) -> None:
        super().__init__(folder)
        self.progress = _Progress.model_validate_json(self.load() or "{}")
        self.whole = False
        self._last: list[dict[str, Any]] = []

    def take(self, mark: str, piece: Piece) -> bool:
        """Returns whether that was news."""
        before = self.progress
        changes: dict[str, Any] = {"mark": mark}
        if before.lost or before.mark not in (None, mark):
            changes["lost"] = True
        elif piece.start == before.offset:
            # An entry that a crash makes it note twice does no harm: the latest figure stands.
            self.note_all(entry.model_dump() for entry in piece.entries)
            changes["offset"] = piece.end
            if piece.slots is not None:
                changes |= {"slots": piece.slots, "pending": piece.pending}
        self.progress = before.model_copy(update=changes)
        if news := self.progress != before:
            self.save(self.progress.model_dump_json())
        return news

    def settle(self, ledger: Ledger, name: str) -> None:
        """Works out whether it covers every slot that is booked."""
        slots, pending, self._last = self.progress.slots, self.progress.pending, []
        if pending and pending.entry.first_slot == slots and stood(ledger, pending.window, name):
            slots, self._last = pending.end_slot, [pending.entry.model_dump()]
        self.whole = slots >= ledger.next_slot and not self.progress.lost

    def private_record(self, *, outcomes: bool = True) -> list[dict[str, Any]]:
        """All or nothing, for a part would be taken for the whole."""
        return (
            [*super().private_record(outcomes=outcomes), *self._last] if self.whole else [{"missing": True}]
        )


class Collector:
    def __init__(self, hub: Hub, folder: Path) -> None:
        self._hub = hub
        self.copies = {name: Copy(folder / name) for name, source in hub.sources.items() if source.gives}
        self.services: dict[str, list[str]] = {}
        for name, source in hub.sources.items():
            self.services.setdefault(source.service, []).append(name)
        self.done: set[str] = set()
        self.news_at = time.monotonic()
        self._session: ShortSession | None = None

    @property
    def market_ended(self) -> bool:
        return all(name in self.done for name, source in self._hub.sources.items() if source.records)

    def missing(self) -> list[str]:
        """Those whose records do not reach the end of their ledgers."""
        sources = self._hub.sources
        for path in {source.ledger for source in sources.values()}:
            with Ledger(path) as ledger:
                for name, copy in self.copies.items():
                    if sources[name].ledger == path:
                        copy.settle(ledger, sources[name].known_as)
        return [name for name, copy in self.copies.items() if not copy.whole]

    def collect(self, services: Collection[str], seconds: float, beat: Callable[[], None]) -> None:
        """Returns when these have given all that they have, or have given nothing for so long."""
        try:
            session = self._connected()
            waiting = set(services)
            for service in waiting:
                self._ask(session, service)
            while waiting and (message := next(session.messages(seconds), None)):
                beat()
                service = message[0].rpartition("/")[2]
                if self._take(service, message[1]):
                    self._ask(session, service)
                else:
                    waiting.discard(service)
            if session.client.socket() is None:
                raise RunError("the broker hung up")
        except RunError:
            self._session = None
            time.sleep(RETRY_SECONDS)

    def _connected(self) -> ShortSession:
        if self._session is None:
            answers = topic(self._hub.community, "answer", "+")
            self._session = ShortSession(self._hub.broker, [answers], _CONNECT_SECONDS).__enter__()
        return self._session

    def _ask(self, session: ShortSession, service: str) -> None:
        offsets = {
            name: copy.progress.offset
            for name in self.services[service]
            if (copy := self.copies.get(name)) and not copy.progress.lost
        }
        ask = Ask(run=self._hub.run, offsets=offsets)
        session.client.publish(topic(self._hub.community, "ask", service), ask.model_dump_json())

    def _take(self, service: str, payload: bytes) -> bool:
        """Returns whether to ask again at once. An answer that comes twice is followed up once."""
        try:
            answer = Answer.model_validate_json(payload)
        except ValidationError:
            _LOG.warning("refused a malformed answer from %s", service)
            return False
        news = False
        # The broker proves which service spoke, and that speaks for its own processes alone.
        for name in self.services.get(service, ()) if answer.run == self._hub.run else ():
            if piece := answer.pieces.get(name):
                self.done |= {name} if piece.done else set()
                news |= name in self.copies and self.copies[name].take(answer.mark, piece)
        if news:
            self.news_at = time.monotonic()
        return news and answer.more
