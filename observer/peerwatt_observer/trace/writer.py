"""Writes every message into the ledger's trace, and forgets those that have been kept long enough."""

import contextlib
import math

from peerwatt_observer.ledger.database import Ledger
from peerwatt_observer.trace.packing import packed

_FLUSH_SECONDS = 0.25
_COUNT = "messages"
_SIZE = "length(topic) + length(payload)"


class TraceWriter:
    """In batches: a commit for each message would make the recorder the slowest process."""

    def __init__(
        self, ledger: Ledger, keep_hours: float | None = None, keep_bytes: int | None = None
    ) -> None:
        """`keep_bytes` bounds the topics and payloads that `keep_hours` leaves."""
        self._ledger = ledger
        self._keep_seconds = math.inf if keep_hours is None else keep_hours * 3600
        self._keep_bytes = keep_bytes
        self._bytes = ledger.value(f"SELECT total({_SIZE}) FROM messages") if keep_bytes else 0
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
            payload = packed(payload) if self._ledger.packs_messages else payload
            self._batch.append((self._count, now, topic, payload))
            self._bytes += len(topic) + len(payload)
        self.flush_at = min(self.flush_at, now + _FLUSH_SECONDS)

    def flush(self) -> None:
        with self._ledger.db as db:
            db.executemany("INSERT INTO messages VALUES (?, ?, ?, ?)", self._batch)
            if self._keep_seconds < math.inf:
                db.execute("DELETE FROM messages WHERE id < ?", (self._first_kept(),))
                db.execute("INSERT OR REPLACE INTO meta VALUES (?, ?)", (_COUNT, str(self._count)))
        self._batch, self.flush_at = [], math.inf

    def _first_kept(self) -> int:
        """Found from the oldest end, so the cost is that of the rows that go."""
        query = f"SELECT id, time, {_SIZE} FROM messages ORDER BY id"
        with contextlib.closing(self._ledger.db.execute(query)) as rows:
            for number, time, size in rows:
                if time > self._now - self._keep_seconds and self._bytes <= (self._keep_bytes or math.inf):
                    return int(number)
                self._bytes -= size
        return self._count + 1


def message_count(ledger: Ledger) -> int:
    """All that were heard, kept or not."""
    return max(int(ledger.value("SELECT coalesce(max(id), 0) FROM messages")), int(ledger.get(_COUNT, 0)))
