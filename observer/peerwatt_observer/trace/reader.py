"""Reads the trace: each message as it travelled, and the places where messages are missing."""

import base64
import math
from collections import defaultdict
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from datetime import datetime
from functools import cache
from itertools import pairwise
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo

from pydantic import ValidationError
from pydantic_core import from_json

from peerwatt_broker.sealing.envelope import SIGNATURE_FIELD, envelope_of
from peerwatt_observer.ledger.database import Ledger
from peerwatt_observer.trace.packing import MARK, unpacked
from peerwatt_observer.trace.writer import message_count
from peerwatt_schemas.messages.window import Message
from peerwatt_schemas.topics import CHANNELS, EVERYONE, Address, Topics

COLUMNS = ("id", "time", "topic", "kind", "sender", "receiver", "window", "size", "encoding", "payload")
_PAGE = 2_000
_NUMBERED_KINDS = ("trade", "report", "signal")
"""Their `seq` rises by one with each message on a topic."""
_RESTART_JUMP = 100_000
"""A restarted sender leaps further ahead than this."""


class Heard(NamedTuple):
    """One message. Anyone with an account may have written it, so nothing in it is taken on trust."""

    id: int
    time: float
    topic: str
    kind: str
    """Empty, like the two names, for a topic that is not part of the protocol."""
    sender: str
    receiver: str
    payload: bytes

    @property
    def sealed(self) -> bool:
        return envelope_of(self.payload) is not None

    def fields(self) -> dict[str, Any] | None:
        """The payload, if it is a JSON object."""
        try:
            fields = from_json(self.payload, allow_inf_nan=False)
        except ValueError:
            return None
        return fields if isinstance(fields, dict) else None

    def message(self) -> Message | None:
        """The payload, if it is a valid message of its kind."""
        if not self.kind or not self.payload.lstrip().startswith(b"{"):
            return None
        signed, field, _ = (
            self.payload.rpartition(SIGNATURE_FIELD) if self.receiver == EVERYONE else (b"", b"", b"")
        )
        try:
            return CHANNELS[self.kind].model.model_validate_json(signed + b"}" if field else self.payload)
        except ValidationError:
            return None

    def row(self, zone: ZoneInfo) -> dict[str, Any]:
        """With the keys of `COLUMNS`. The payload is text, or base64 where it is not UTF-8."""
        fields = self.fields()
        encoding = "sealed" if self.sealed else "text" if fields is None else "json"
        try:
            payload = base64.b64encode(self.payload).decode() if self.sealed else self.payload.decode()
        except UnicodeDecodeError:
            encoding, payload = "base64", base64.b64encode(self.payload).decode()
        time = datetime.fromtimestamp(self.time, zone).isoformat(timespec="microseconds")
        values = (self.id, time, *self[2:6], _whole(fields, "window"), len(self.payload), encoding, payload)
        return dict(zip(COLUMNS, values, strict=True))


def _whole(fields: dict[str, Any] | None, key: str) -> int | None:
    value = fields.get(key) if fields else None
    return value if type(value) is int and 0 <= value <= 2**53 else None


@dataclass(frozen=True)
class Selection:
    """Which messages. An empty collection lets all through."""

    agents: Collection[str] = ()
    kinds: Collection[str] = ()
    windows: Collection[int] = ()
    since: float = float("-inf")
    until: float = float("inf")

    def admits(self, heard: Heard) -> bool:
        return (
            self.since <= heard.time < self.until
            and (not self.kinds or heard.kind in self.kinds)
            and (not self.agents or heard.sender in self.agents or heard.receiver in self.agents)
        )


class Trace:
    def __init__(self, ledger: Ledger) -> None:
        self._ledger = ledger
        self.topics = Topics(ledger.about.name)
        self.address = cache(lambda topic: self.topics.parse(topic) or Address("", "", ""))
        self._window: int | None = None

    @property
    def ids(self) -> range:
        """Of the messages that are kept."""
        first, last = (self._ledger.value(f"SELECT {end}(id) FROM messages") for end in ("min", "max"))
        return range(first, last + 1) if first else range(0)

    def read(
        self, ids: range | None = None, containing: bytes = b"", topics: Collection[str] = ()
    ) -> Iterator[Heard]:
        """Page by page, so that a slow reader never keeps a live run's log from being folded in.

        In `topics`, a * stands for any name.
        """
        ids = self.ids if ids is None else ids
        chosen = " OR ".join(["topic GLOB ?"] * len(topics)) or "1"
        query = f"""
            SELECT id, time, topic, payload FROM messages
            WHERE id >= ? AND id < ? AND ({chosen}) AND (instr(payload, ?) OR instr(payload, ?) = 1)
            ORDER BY id"""
        for start in range(ids.start, ids.stop, _PAGE):
            stop = min(start + _PAGE, ids.stop)
            for row in self._ledger.rows(query, start, stop, *topics, containing, MARK):
                if containing in (heard := self.heard(*row)).payload:
                    yield heard

    def heard(self, number: int, time: float, topic: str, kept: bytes) -> Heard:
        """From a row of the ledger's messages."""
        payload = unpacked(kept) if self._ledger.packs_messages else kept
        return Heard(number, time, topic, *self.address(topic), payload)

    def window_of(self, heard: Heard) -> int | None:
        """Call it for each message in turn: one that names no window belongs to that of the last clock."""
        named = _whole(heard.fields(), "window")
        if heard.kind == "clock" and named is not None:
            self._window = named
        return self._window if named is None else named

    def omissions(self) -> list[str]:
        """What the recorder is known to have dropped or missed."""
        ids, count = self.ids, message_count(self._ledger)
        found = []
        if dropped := count - len(ids):
            found.append(f"{dropped} of {count} messages were not kept (keep_trace_hours)")
        found += [
            f"the recorder restarted after message {number}, and heard nothing while it was away"
            for number in self._ledger.get("trace_resumed", [])
            if number in ids
        ]
        return found


class Gap(NamedTuple):
    """Messages that were sent, by their sender's own count, and are not in the trace."""

    topic: str
    after_id: int
    missing: int

    def __str__(self) -> str:
        return f"{self.missing} missing on {self.topic} after message {self.after_id}"


class GapFinder:
    """A message that merely comes late leaves no gap."""

    def __init__(self) -> None:
        self._streams: dict[tuple[str, bytes | int | None], dict[int, int]] = defaultdict(dict)

    def note(self, heard: Heard) -> None:
        if heard.kind and (envelope := envelope_of(heard.payload)):
            self._streams[heard.topic, envelope.session][envelope.number] = heard.id
        elif heard.kind in _NUMBERED_KINDS and (seq := _whole(fields := heard.fields(), "seq")) is not None:
            self._streams[heard.topic, _whole(fields, "window")][seq] = heard.id

    def gaps(self, before_id: float = math.inf) -> list[Gap]:
        """Each is given once. Messages from `before_id` on wait, as a late one may yet come."""
        found = []
        for (topic, _), ids in self._streams.items():
            for before, after in pairwise(sorted(ids) if len(ids) > 1 else ()):
                if ids[after] >= before_id:
                    break
                after_id = ids.pop(before)
                if 1 < after - before < _RESTART_JUMP:
                    found.append(Gap(topic, after_id, after - before - 1))
        return sorted(found, key=lambda gap: gap.after_id)
