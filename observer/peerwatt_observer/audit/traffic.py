"""What was sent on each kind of topic, and what the pattern of messages shows with no payload read."""

from collections import Counter, defaultdict
from collections.abc import Collection
from typing import Any

from peerwatt_observer.trace.reader import Heard
from peerwatt_schemas.base import COORDINATOR, RECORDER
from peerwatt_schemas.messages.window import Message, Status
from peerwatt_schemas.topics import Topics


class Traffic:
    def __init__(self, topics: Topics, members: Collection[str]) -> None:
        self._topics, self._members = topics, set(members)
        self._kinds: dict[str, Counter[str]] = defaultdict(Counter)
        self._fields: dict[str, set[str]] = defaultdict(set)
        self._routes: Counter[tuple[str, str]] = Counter()
        self._steered: Counter[str] = Counter()
        self._position_bytes: Counter[str] = Counter()
        self._offline: Counter[str] = Counter()

    def note(self, heard: Heard, message: Message | None) -> None:
        counts = self._kinds[heard.kind]
        counts["messages"] += 1
        counts["bytes"] += len(heard.payload)
        if message is None:
            counts["sealed" if heard.sealed else "invalid"] += 1
        else:
            self._fields[heard.kind] |= message.model_fields_set
        if heard.kind == "trade":
            self._routes[min(heard.sender, heard.receiver), max(heard.sender, heard.receiver)] += 1
        elif heard.sender == COORDINATOR and heard.receiver in self._members:
            self._steered[heard.receiver] += 1
        elif heard.receiver == RECORDER and heard.sender in self._members:
            self._position_bytes[heard.sender] = len(heard.payload)
        elif isinstance(message, Status) and message.state == "offline":
            self._offline[heard.sender] += 1

    def topics(self) -> list[dict[str, Any]]:
        return [
            {
                "kind": kind,
                "topic": self._topics.of(kind, "<from>", "<to>").removeprefix(self._topics.root),
                **{name: counts[name] for name in ("messages", "bytes", "sealed", "invalid")},
                "fields": sorted(self._fields[kind]),
            }
            for kind, counts in sorted(self._kinds.items())
            if kind
        ]

    def patterns(self) -> dict[str, Any]:
        busiest = self._routes.most_common(1)
        return {
            "trading_pairs": len(self._routes),
            "busiest_pair": {"ends": busiest[0][0], "messages": busiest[0][1]} if busiest else None,
            "signals": dict(self._steered.most_common()),
            "position_bytes": dict(self._position_bytes.most_common()),
            "went_offline": dict(self._offline),
            "other_topics": self._kinds[""]["messages"],
        }
