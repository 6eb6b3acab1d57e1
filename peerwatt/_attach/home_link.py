"""The connection to the broker that carries a home's readings and takes its set points."""

import contextlib
import json
import logging
import secrets
import threading
from pathlib import Path
from typing import Any, Self

from paho.mqtt.client import Client, MQTTMessage
from paho.mqtt.reasoncodes import ReasonCode

from peerwatt._attach.checks import session_when_reachable
from peerwatt._attach.discovery import discovery
from peerwatt_agents.guest.controller import Controller, KeptHome
from peerwatt_agents.guest.meters import Meters
from peerwatt_agents.guest.source import Source
from peerwatt_broker.disk import write_atomically
from peerwatt_broker.transport.client import PollingClient
from peerwatt_broker.transport.login import log_in, refusal
from peerwatt_broker.transport.mqtt import now
from peerwatt_schemas.config.agent_file import Home, Link, Offers
from peerwatt_schemas.config.process import Connection
from peerwatt_schemas.errors import InputError
from peerwatt_schemas.messages.admission import Invitation

_TICK_SECONDS = 1.0
_SAVE_SECONDS = 300.0
"""Seldom, for the sake of a small computer's memory card. A new limit is saved at once."""


def _connection(link: Link, invitation: Invitation, folder: Path) -> tuple[Connection, str]:
    """And the root below which the home's topics lie."""
    own, key = link.broker, "home" if isinstance(link, Home) else "offers"
    if own is None:
        if invitation.home is None:
            raise InputError(f"{key}.broker is missing, and the invitation has no topics for a home")
        return invitation.home.agent, invitation.home.root
    try:
        authority = (folder / own.ca).read_text("utf-8", "replace") if own.ca else None
    except OSError as error:
        raise InputError(f"{key}.broker.ca: {error.filename}: {error.strerror}") from None
    port = own.port or (8883 if own.tls else 1883)
    return Connection(**own.model_dump(exclude={"ca", "port"}), port=port, ca_certificate=authority), ""


class HomeLink:
    """Runs in threads of its own, so that neither broker's absence holds up the work on the other."""

    def __init__(self, link: Home | Offers, invitation: Invitation, folder: Path) -> None:
        self._link, self._invitation = link, invitation
        self._broker, self._root = _connection(link, invitation, folder)
        self._log = logging.getLogger(f"peerwatt.{invitation.name}")
        # Beside the folders of the runs, for a home's history outlives them.
        self._file = folder / f"{invitation.name}.state" / "home.json"
        try:
            self._restore(KeptHome.model_validate_json(self._file.read_bytes()))
        except (OSError, ValueError) as error:
            if not isinstance(error, FileNotFoundError):
                self._log.warning("%s cannot be read, so the home's history starts afresh", self._file)
            self._restore(KeptHome())
        self._topics = sorted(self._root + topic for topic in self._source.topics)
        self._births = [f"{self._root}{link.discovery}/status"] if link.discovery else []
        self._leaving = threading.Event()
        self._ticker = threading.Thread(target=self._keep_time, daemon=True)
        self._client = client = PollingClient(f"peerwatt-{secrets.token_hex(6)}")
        log_in(client, self._broker)
        client.will_set(self._outgoing("availability"), "offline", qos=1, retain=True)
        client.reconnect_delay_set(1, 10)
        client.on_connect, client.on_message = self._on_connect, self._on_message

    def __enter__(self) -> Self:
        # A refusal is told at once, and retained readings are there for the first window.
        with session_when_reachable(self._broker, self._topics) as session:
            for topic, payload in session.messages(0.3):
                self.controller.hear(topic.removeprefix(self._root), payload)
        self._client.connect_async(self._broker.host, self._broker.port)
        self._client.loop_start()
        self._ticker.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._leaving.set()
        self._ticker.join()
        self._save(self.controller.kept(self._invitation.run))
        for leaf in (*self.controller.set_point_keys, "mode"):
            self._client.publish(self._outgoing(leaf), None, retain=True)
        with contextlib.suppress(RuntimeError, ValueError):
            self._client.publish(self._outgoing("availability"), "offline", 1, True).wait_for_publish(3)
        self._client.disconnect()
        self._client.loop_stop()

    def _restore(self, kept: KeptHome) -> None:
        link, name, connection_kw = self._link, self._invitation.name, self._invitation.connection_kw
        if isinstance(link, Home):
            self._source: Source = Meters(name, link, connection_kw, now, kept.source)
        else:
            # A home's process loads only what it uses.
            from peerwatt_agents.guest.offers import PublishedOffers

            self._source = PublishedOffers(name, link, connection_kw, now)
        view = kept.view if kept.run == self._invitation.run else None
        self.controller = Controller(name, self._source, link, connection_kw, now, self._publish, view)

    def _keep_time(self) -> None:
        save_at, limit = now() + _SAVE_SECONDS, self.controller.last_limit
        try:
            while not self._leaving.wait(_TICK_SECONDS):
                self.controller.tick()
                if now() >= save_at or limit != self.controller.last_limit:
                    save_at, limit = now() + _SAVE_SECONDS, self.controller.last_limit
                    self._save(self.controller.kept(self._invitation.run))
        except BaseException:
            # With nobody to end them, the set points must not look alive.
            self._publish("availability", "offline")
            raise

    def _save(self, kept: KeptHome) -> None:
        try:
            self._file.parent.mkdir(exist_ok=True)
            write_atomically(self._file, kept.model_dump_json(exclude_none=True))
        except OSError as error:
            self._log.error("cannot write %s: %s", self._file, error.strerror)

    def _outgoing(self, leaf: str) -> str:
        return f"{self._root}{self._link.publish}/{leaf}"

    def _publish(self, leaf: str, payload: str) -> None:
        # QoS 0, so that old set points do not queue up while the broker is away.
        self._client.publish(self._outgoing(leaf), payload, retain=True)

    def _announce(self) -> None:
        if prefix := self._link.discovery:
            root, labels = self._root, self._source.labels
            topic, payload = discovery(self._invitation, root + prefix, root + self._link.publish, labels)
            self._client.publish(topic, json.dumps(payload), retain=True)

    def _on_connect(self, client: Client, _data: Any, _flags: Any, reason: ReasonCode, _props: Any) -> None:
        if reason.is_failure:
            self._log.error("the home's broker %s", refusal(self._broker, reason))
            return
        client.subscribe([(topic, 0) for topic in (*self._topics, *self._births)])
        self._announce()
        # The broker may hold old set points, which must be gone before `online` vouches for them.
        self.controller.tell()
        self._publish("availability", "online")

    def _on_message(self, _client: Client, _data: Any, message: MQTTMessage) -> None:
        if message.topic in self._births and message.payload == b"online":
            self._announce()
        self.controller.hear(message.topic.removeprefix(self._root), bytes(message.payload))
