"""Runs nodes over MQTT, each on its own connection, in one `selectors` loop.

paho's own loop is not used: it cannot handle a descriptor above 1023, and an exception in a callback ends
its thread while the client goes on claiming to be connected.
"""

import contextlib
import math
import select
import selectors
import socket
import ssl
import time
from collections import OrderedDict
from collections.abc import Callable, Iterable
from typing import Any

from paho.mqtt.client import MQTT_ERR_SUCCESS, Client, MQTTMessage, MQTTMessageInfo
from paho.mqtt.enums import CallbackAPIVersion
from paho.mqtt.reasoncodes import ReasonCode

from peerwatt_broker.runtime.node import Node
from peerwatt_broker.runtime.wire import Packet
from peerwatt_broker.transport.login import distrust, log_in, refusal
from peerwatt_schemas.errors import InputError, RunError

_KEEPALIVE_SECONDS = 60
_RECONNECT_SECONDS = 0.5
_UPKEEP_SECONDS = 0.25
_UPKEEP_SECONDS_EACH = 4e-4
_FAREWELL_SECONDS = 3.0
_COMPLAINT_SECONDS = 10.0
"""A connection that keeps breaking is logged no more often than this."""
_MAX_LOGINS = 32
"""At once. Mosquitto keeps 100 connections waiting, and one that finds no room loses a second."""
_MAX_QUEUED = 10_000
_MAX_DRAIN = 2_000
"""Packets read before a step, so that a flood cannot keep a role from acting."""
_MANY = 50
_GATHER_SECONDS = 2e-4
"""For each correspondent. A step costs in proportion to them all, however few have written."""
_MAX_GATHER_SECONDS = 0.25

_EPOCH = time.time() - time.monotonic()


def now() -> float:
    """Seconds since 1970 as of the start of the process. It never jumps when the host's clock is set."""
    return _EPOCH + time.monotonic()


class _Session:
    """One node's connection."""

    def __init__(self, node: Node, selector: selectors.BaseSelector, start_seconds: float) -> None:
        if node.config.broker is None:
            raise InputError(f"broker: the configuration of {node.name} names no broker")
        self.node = node
        self.broker = node.config.broker
        self._where = f"the broker at {self.broker.host}:{self.broker.port}"
        self.ready = False
        self.inbox: list[tuple[str, bytes]] = []
        self._selector = selector
        self._socket: socket.socket | None = None
        self._events = selectors.EVENT_READ
        self._retry_at = 0.0
        self._refusal: str | None = None
        self._trouble = "it does not answer"
        self._warned = False
        self._lost_at = -math.inf
        self._start_seconds, self._start_by = start_seconds, math.inf
        self._last: MQTTMessageInfo | None = None
        self._client = client = Client(CallbackAPIVersion.VERSION2, f"{node.config.community}.{node.name}")
        log_in(client, self.broker)
        client.will_set(*node.status("offline"))
        client.max_queued_messages_set(_MAX_QUEUED + node.role.correspondents)
        client.max_inflight_messages_set(0)
        client.on_connect = self._on_connect
        client.on_subscribe = self._on_subscribe
        client.on_message = self._on_message
        client.on_socket_close = self._on_loss

    @property
    def wake_at(self) -> float:
        if self._socket is None:
            return self._retry_at
        return self.node.role.wake_at if self.ready else math.inf

    @property
    def should_connect(self) -> bool:
        return self._socket is None and now() >= self._retry_at

    @property
    def is_logging_in(self) -> bool:
        return self._socket is not None and not self.ready

    @property
    def gather_seconds(self) -> float:
        """How long to pause after the coming step."""
        count = self.node.role.correspondents
        gathers = count >= _MANY and 0 < len(self.inbox) < _MAX_DRAIN // 2
        return min(count * _GATHER_SECONDS, _MAX_GATHER_SECONDS) if gathers else 0.0

    @property
    def _unconfirmed(self) -> bool:
        return self._last is not None and self._last.rc == MQTT_ERR_SUCCESS and not self._last.is_published()

    def drain(self) -> None:
        if self._socket is None:
            return
        waiting = select.poll()
        waiting.register(self._socket, select.POLLIN)
        for _ in range(_MAX_DRAIN):
            self._client.loop_read()
            # TLS may hold bytes that it has read already, and which `poll` no longer sees.
            held = isinstance(self._socket, ssl.SSLSocket) and self._socket.pending()
            if self._socket is None or not (held or waiting.poll(0)):
                return

    def advance(self) -> None:
        """Step the role if it is due, and write what is waiting."""
        if self._refusal:
            raise RunError(f"{self._where} {self._refusal}")
        moment = now()
        if moment >= self._start_by:
            raise RunError(f"could not connect to {self._where}: {self._trouble}")
        if self.ready and (self.inbox or moment >= self.node.role.wake_at):
            inbox, self.inbox = self.inbox, []
            for topic, payload in inbox:
                self.node.deliver(topic, payload, moment)
            self._publish(self.node.step(moment))
        self._flush()

    def keep_alive(self) -> None:
        self._client.loop_misc()

    def close(self) -> None:
        """Let the last messages out, and leave without firing the will."""
        self._client.on_socket_close = self._on_close
        if self.ready and not self.node.role.finished:
            self._publish([self.node.status("offline")])
        give_up = now() + _FAREWELL_SECONDS
        # A broker that cannot acknowledge to a closed socket drops what it has not read from it yet.
        while self.node.role.finished and self._socket is not None and self._unconfirmed and now() < give_up:
            self._client.loop_write()
            self._client.loop_read()
            time.sleep(0.0005)
        self._client.disconnect()
        while self._socket is not None and now() < give_up:
            self._client.loop_write()
            time.sleep(0.001)
        self._on_close()
        self.node.role.close()

    def connect(self) -> None:
        if not self._retry_at:
            # From its first try, for in a busy worker its turn may be long in coming.
            self._start_by = now() + self._start_seconds
        self._retry_at = now() + _RECONNECT_SECONDS
        try:
            self._client.connect(self.broker.host, self.broker.port, _KEEPALIVE_SECONDS)
        except ssl.SSLCertVerificationError as error:
            self._refusal = distrust(error)
            return
        except OSError as error:
            self._trouble = error.strerror or str(error)
            if not self._warned:
                self.node.role.log.warning("cannot reach %s (%s); retrying", self._where, self._trouble)
            self._warned = True
            return
        connection = self._client.socket()
        if isinstance(connection, socket.socket):
            # With Nagle's algorithm a round takes 44 ms instead of 2.
            connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            self._socket, self._events = connection, selectors.EVENT_READ
            self._selector.register(connection, self._events, self)
            self._flush()

    def _publish(self, packets: Iterable[Packet]) -> None:
        for packet in packets:
            self._last = self._client.publish(*packet)

    def _flush(self) -> None:
        if self._socket is not None and self._client.want_write():
            self._client.loop_write()
        events = selectors.EVENT_READ | (selectors.EVENT_WRITE if self._client.want_write() else 0)
        if self._socket is not None and events != self._events:
            self._events = events
            self._selector.modify(self._socket, events, self)

    def _on_connect(self, client: Client, _data: Any, _flags: Any, reason: ReasonCode, _props: Any) -> None:
        if not reason.is_failure:
            self._warned = False
            client.subscribe([(pattern, 1) for pattern in self.node.subscriptions])
        elif reason != "Server unavailable":
            self._refusal = refusal(self.broker, reason)

    def _on_subscribe(
        self, _client: Client, _data: Any, _id: int, codes: list[ReasonCode], _props: Any
    ) -> None:
        denied = [
            topic for topic, code in zip(self.node.subscriptions, codes, strict=False) if code.is_failure
        ]
        if denied:
            self._refusal = f"does not let {self.node.name} read {', '.join(denied)}"
            return
        self.ready = self.node.online = True
        self._start_by = math.inf
        self._publish(self.node.greeting())

    def _on_message(self, _client: Client, _data: Any, message: MQTTMessage) -> None:
        with contextlib.suppress(UnicodeDecodeError):
            self.inbox.append((message.topic, bytes(message.payload)))

    def _on_loss(self, *_: Any) -> None:
        self._trouble = "it hangs up"
        if self._socket is not None and now() >= self._lost_at + _COMPLAINT_SECONDS:
            self._lost_at = now()
            self.node.role.log.warning("lost the connection to %s; retrying", self._where)
        self._on_close()

    def _on_close(self, *_: Any) -> None:
        if self._socket is not None:
            self._selector.unregister(self._socket)
        self._socket, self.ready, self.node.online = None, False, False


class _Logins:
    """The sessions that wait for their turn to connect."""

    def __init__(self) -> None:
        self._waiting: OrderedDict[_Session, None] = OrderedDict()
        self._under_way: list[_Session] = []

    def add(self, session: _Session) -> None:
        self._waiting[session] = None

    def begin_some(self) -> list[_Session]:
        self._under_way, begun = [each for each in self._under_way if each.is_logging_in], []
        while self._waiting and len(self._under_way) < _MAX_LOGINS:
            begun.append(session := self._waiting.popitem(last=False)[0])
            session.connect()
            self._under_way += [session] * session.is_logging_in
        return begun


def serve(
    nodes: Iterable[Node], stopped: Callable[[], bool] = lambda: False, start_seconds: float = math.inf
) -> None:
    """Run the nodes until each has finished, or until `stopped` says so.

    It fails if some node has not connected even once within `start_seconds` of its first try.
    """
    with selectors.DefaultSelector() as selector:
        sessions = [_Session(node, selector, start_seconds) for node in nodes]
        upkeep_at = 0.0
        # A worker may host thousands, so between upkeeps it looks only at those that have something to do.
        soon: dict[_Session, None] = {}
        logins = _Logins()
        try:
            while sessions and not stopped():
                wake_at = min([upkeep_at, *(session.wake_at for session in soon)])
                for key, events in selector.select(max(0.0, wake_at - now())):
                    soon[key.data] = None
                    if events & selectors.EVENT_READ:
                        key.data.drain()
                if now() >= upkeep_at:
                    upkeep_at = now() + max(_UPKEEP_SECONDS, len(sessions) * _UPKEEP_SECONDS_EACH)
                    soon = dict.fromkeys(sessions)
                    for session in sessions:
                        session.keep_alive()
                hosts_others = len(soon) < len(sessions)
                pause = 0.0 if hosts_others else min(session.gather_seconds for session in sessions)
                for session in list(soon):
                    session.advance()
                    if session.node.role.finished:
                        sessions.remove(session)
                        session.close()
                        del soon[session]
                    elif session.should_connect:
                        logins.add(session)
                        del soon[session]
                    elif len(sessions) >= _MANY and session.wake_at > upkeep_at:
                        del soon[session]
                soon |= dict.fromkeys(logins.begin_some())
                if pause:
                    time.sleep(pause)
        finally:
            for session in sessions:
                session.close()
