"""The connection to the broker that carries a home's readings and takes its set points."""

import contextlib
import json
import logging
import secrets
import time
from pathlib import Path
from typing import Any, Self

from paho.mqtt.client import Client, MQTTMessage
from paho.mqtt.reasoncodes import ReasonCode

from peerwatt._attach.checks import session_when_reachable
from peerwatt_agents.guest.meters import Meters
from peerwatt_broker.transport.client import PollingClient
from peerwatt_broker.transport.login import log_in, refusal
from peerwatt_schemas.config.agent_file import Home
from peerwatt_schemas.config.process import Connection
from peerwatt_schemas.errors import InputError
from peerwatt_schemas.messages.admission import Invitation


def _connection(home: Home, invitation: Invitation, folder: Path) -> tuple[Connection, str]:
    """And the root below which the home's topics lie."""
    own = home.broker
    if own is None:
        if invitation.home is None:
            raise InputError("home.broker is missing, and the invitation has no topics for a home")
        return invitation.home.agent, invitation.home.root
    try:
        authority = (folder / own.ca).read_text("utf-8", "replace") if own.ca else None
    except OSError as error:
        raise InputError(f"home.broker.ca: {error.filename}: {error.strerror}") from None
    port = own.port or (8883 if own.tls else 1883)
    return Connection(**own.model_dump(exclude={"ca", "port"}), port=port, ca_certificate=authority), ""


def discovery(home: Home, invitation: Invitation) -> tuple[str, dict[str, Any]]:
    """The topic and payload from which Home Assistant makes a device with its sensors."""
    device = f"peerwatt_{invitation.community}_{invitation.name}"
    power = {"device_class": "power", "unit_of_measurement": "kW"}
    sensors = {
        "setpoint_kw": {"name": "Set point", **power},
        "price": {"name": "Price", "unit_of_measurement": f"{invitation.currency}/kWh"},
    }
    if home.battery:
        sensors["battery_kw"] = {"name": "Battery set point", **power}
    components = {
        key: {
            "platform": "sensor",
            "unique_id": f"{device}_{key}",
            "state_class": "measurement",
            "value_template": f"{{{{ value_json.{key} }}}}",
            "json_attributes_topic": f"{home.publish}/state",
            **sensor,
        }
        for key, sensor in sensors.items()
    }
    return f"{home.discovery}/device/{device}/config", {
        "device": {"identifiers": [device], "name": f"Peerwatt {invitation.name}"},
        "origin": {"name": "Peerwatt"},
        "state_topic": f"{home.publish}/state",
        "availability_topic": f"{home.publish}/availability",
        "components": components,
    }


class HomeLink:
    """Runs in paho's thread, so a slow or absent home broker never holds up the negotiation."""

    def __init__(self, home: Home, invitation: Invitation, folder: Path) -> None:
        self._home, self._invitation = home, invitation
        self._broker, self._root = _connection(home, invitation, folder)
        self._log = logging.getLogger(f"peerwatt.{invitation.name}")
        self.meters = Meters(invitation.name, home, invitation.connection_kw, time.monotonic, self._publish)
        self._topics = sorted({self._root + reading.topic for reading in self.meters.readings.values()})
        if home.discovery:
            self._topics.append(f"{home.discovery}/status")
        self._client = client = PollingClient(f"peerwatt-{secrets.token_hex(6)}")
        log_in(client, self._broker)
        client.will_set(self._outgoing("availability"), "offline", qos=1, retain=True)
        client.reconnect_delay_set(1, 10)
        client.on_connect, client.on_message = self._on_connect, self._on_message

    def __enter__(self) -> Self:
        # A refusal is told at once, and retained readings are there for the first window.
        with session_when_reachable(self._broker, self._topics) as session:
            for topic, payload in session.messages(0.3):
                self.meters.hear(topic.removeprefix(self._root), payload)
        self._client.connect_async(self._broker.host, self._broker.port)
        self._client.loop_start()
        return self

    def __exit__(self, *_: object) -> None:
        with contextlib.suppress(RuntimeError, ValueError):
            self._client.publish(self._outgoing("availability"), "offline", 1, True).wait_for_publish(3)
        self._client.disconnect()
        self._client.loop_stop()

    def _outgoing(self, leaf: str) -> str:
        return f"{self._root}{self._home.publish}/{leaf}"

    def _publish(self, leaf: str, payload: str) -> None:
        # QoS 0, so that old set points do not queue up while the broker is away.
        self._client.publish(self._outgoing(leaf), payload, retain=True)

    def _announce(self) -> None:
        if self._home.discovery:
            topic, payload = discovery(self._home, self._invitation)
            self._client.publish(topic, json.dumps(payload), retain=True)

    def _on_connect(self, client: Client, _data: Any, _flags: Any, reason: ReasonCode, _props: Any) -> None:
        if reason.is_failure:
            self._log.error("the home's broker %s", refusal(self._broker, reason))
            return
        client.subscribe([(topic, 0) for topic in self._topics])
        self._publish("availability", "online")
        self._announce()

    def _on_message(self, _client: Client, _data: Any, message: MQTTMessage) -> None:
        if message.topic == f"{self._home.discovery}/status" and message.payload == b"online":
            self._announce()
        self.meters.hear(message.topic.removeprefix(self._root), bytes(message.payload))
