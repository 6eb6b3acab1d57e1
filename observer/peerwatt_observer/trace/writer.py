"""Writes every message into the ledger's trace, and forgets those that have been kept long enough."""

import math

from peerwatt_observer.ledger.database import Ledger

_FLUSH_SECONDS = 0.25
_COUNT = "messages"


class TraceWriter:
    """In batches: a commit for each message would make the recorder the slowest process."""

    def __init__(self, ledger: Ledger, keep_hours: float | None = None) -> None:
        self._ledger = ledger
        self._keep_seconds = math.inf if keep_hours is None else keep_hours * 3600
        self._count = message_count(ledger)
        self._batch: list[tuple[int, float, str, bytes]] = []
        self._now = -math.inf
        self.flush_at = math.inf
        if keep_hours is not None:
            # Otherwise a forgotten message would stay readable in the file's free pages.
            ledger.db.execute("PRAGMA secure_delete = ON")
        if self._count:
            ledger.put(trace_resumed=[*ledger.get("trace_resumed", []), self._count])

    def add(self, topic: str, payload: bytes, now: float) -> None:
        self._count += 1
        self._now = now
        if self._keep_seconds:
            self._batch.append((self._count, now, topic, payload))
        self.flush_at = min(self.flush_at, now + _FLUSH_SECONDS)

    def flush(self) -> None:
        with self._ledger.db as db:
            db.executemany("INSERT INTO messages VALUES (?, ?, ?, ?)", self._batch)
            if self._keep_seconds < math.inf:
                # Found from the oldest end, so the cost is that of the rows that go.
                first_kept = self._ledger.value(
                    "SELECT id FROM messages WHERE time > ? ORDER BY id LIMIT 1",
                    self._now - self._keep_seconds,
                )
                db.execute("DELETE FROM messages WHERE id < ?", (first_kept or self._count + 1,))
                db.execute("INSERT OR REPLACE INTO meta VALUES (?, ?)", (_COUNT, str(self._count)))
        self._batch, self.flush_at = [], math.inf


def message_count(ledger: Ledger) -> int:
    """All that were heard, kept or not."""
    return max(int(ledger.value("SELECT coalesce(max(id), 0) FROM messages")), int(ledger.get(_COUNT, 0)))
