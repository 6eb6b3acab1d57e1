"""A seeded network in memory, on simulated time. It carries the same bytes as MQTT does."""

import heapq
import itertools
import math
import random
from collections.abc import Callable
from dataclasses import dataclass, field

from paho.mqtt.matcher import MQTTMatcher

from peerwatt_broker.runtime.node import Node
from peerwatt_broker.runtime.wire import Packet

Link = Callable[[str, str, Packet, random.Random], list[float]]
"""Given sender, receiver and packet: the delay of each copy that arrives. An empty list loses it."""

_THINK_SECONDS = 0.004


def steady_link(sender: str, receiver: str, packet: Packet, chance: random.Random) -> list[float]:
    """Loses nothing; its jitter reorders messages now and then."""
    return [0.001 + 0.001 * chance.random()]


@dataclass
class _Host:
    node: Node
    think_seconds: float
    """About the least time between two steps."""
    inbox: list[Packet] = field(default_factory=list)
    due: float = math.inf
    free_at: float = -math.inf


class MemoryNetwork:
    """A broker and its clients as one queue of events."""

    def __init__(self, seed: int = 0, link: Link = steady_link, now: float = 0.0) -> None:
        self.now = now
        self.link = link
        self.chance = random.Random(seed)
        self.taps: list[Callable[[str, Packet], None]] = []
        """Called with the sender and each packet that is published."""
        self.retained: dict[str, tuple[str, Packet]] = {}
        self._hosts: dict[str, _Host] = {}
        self._subscribers = MQTTMatcher()  # type: ignore[no-untyped-call]
        self._routes: dict[str, list[str]] = {}
        self._events: list[tuple[float, int, Callable[[], None]]] = []
        self._order = itertools.count()

    @property
    def nodes(self) -> dict[str, Node]:
        """Those that are running."""
        return {name: host.node for name, host in self._hosts.items()}

    @property
    def stalled(self) -> bool:
        """Nothing will ever happen again."""
        return not self._events

    def at(self, time: float, action: Callable[[], None]) -> None:
        heapq.heappush(self._events, (time, next(self._order), action))

    def attach(self, node: Node, slowness: float = 1.0) -> None:
        host = self._hosts[node.name] = _Host(node, _THINK_SECONDS * slowness)
        for pattern in node.subscriptions:
            try:
                self._subscribers[pattern].add(node.name)
            except KeyError:
                self._subscribers[pattern] = {node.name}
        self._routes.clear()
        for topic, (sender, packet) in self.retained.items():
            if node.name in self._route(topic):
                self._carry(sender, node.name, packet)
        for packet in node.greeting():
            self.publish(node.name, packet)
        self._schedule(host, self.now)

    def kill(self, name: str) -> None:
        """End a process at once. The broker publishes its will."""
        self.publish(name, self._hosts.pop(name).node.status("offline"))

    def publish(self, sender: str, packet: Packet) -> None:
        for tap in self.taps:
            tap(sender, packet)
        if packet.retain:
            self.retained[packet.topic] = (sender, packet)
        for receiver in self._route(packet.topic):
            self._carry(sender, receiver, packet)

    def run(self, until: Callable[[], bool] | None = None, seconds: float = math.inf) -> bool:
        """Run until the condition holds, by default that every process has finished. False: it did not."""
        end = self.now + seconds
        done = until or (lambda: not self._hosts)
        while not done():
            if not self._events or self._events[0][0] > end:
                return False
            time, _, action = heapq.heappop(self._events)
            self.now = max(self.now, time)
            action()
        return True

    def _route(self, topic: str) -> list[str]:
        if topic not in self._routes:
            matches = self._subscribers.iter_match(topic)  # type: ignore[no-untyped-call]
            self._routes[topic] = sorted({name for names in matches for name in names})
        return self._routes[topic]

    def _carry(self, sender: str, receiver: str, packet: Packet) -> None:
        def arrive() -> None:
            if host := self._hosts.get(receiver):
                host.inbox.append(packet)
                self._schedule(host, self.now + host.think_seconds / 4)

        for delay in self.link(sender, receiver, packet, self.chance):
            self.at(self.now + delay, arrive)

    def _schedule(self, host: _Host, time: float) -> None:
        time = max(time, host.free_at, self.now)
        if time < host.due:
            host.due = time
            self.at(time, lambda: self._step(host, time))

    def _step(self, host: _Host, due: float) -> None:
        node = host.node
        if host.due != due or self._hosts.get(node.name) is not host:
            return
        inbox, host.inbox = host.inbox, []
        host.due, host.free_at = math.inf, self.now + host.think_seconds * self.chance.uniform(0.8, 1.2)
        for packet in inbox:
            node.deliver(packet.topic, packet.payload, self.now)
        for packet in node.step(self.now):
            self.publish(node.name, packet)
        if node.role.finished:
            node.role.close()
            del self._hosts[node.name]
        else:
            self._schedule(host, node.role.wake_at)
