"""Writes every message into the ledger's trace."""

import math

from peerwatt_observer.ledger import Ledger

_FLUSH_SECONDS = 0.25


class TraceWriter:
    """In batches: a commit for each message would make the recorder the slowest process."""

    def __init__(self, ledger: Ledger) -> None:
        self._ledger = ledger
        self._batch: list[tuple[float, str, bytes]] = []
        self.flush_at = math.inf

    def add(self, topic: str, payload: bytes, now: float) -> None:
        self._batch.append((now, topic, payload))
        self.flush_at = min(self.flush_at, now + _FLUSH_SECONDS)

    def flush(self) -> None:
        with self._ledger.db as db:
            db.executemany("INSERT INTO messages (time, topic, payload) VALUES (?, ?, ?)", self._batch)
        self._batch, self.flush_at = [], math.inf


def message_count(ledger: Ledger) -> int:
    return int(ledger.value("SELECT coalesce(max(id), 0) FROM messages"))
