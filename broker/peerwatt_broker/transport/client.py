"""paho's client, for a process that may have any number of files open."""

import select
import ssl

from paho.mqtt.client import MQTT_ERR_CONN_LOST, Client
from paho.mqtt.enums import CallbackAPIVersion, MQTTErrorCode


class PollingClient(Client):
    """paho waits with `select`, which fails on a descriptor above 1023. This waits with `poll`."""

    def __init__(self, client_id: str = "") -> None:
        super().__init__(CallbackAPIVersion.VERSION2, client_id)

    def _loop(self, timeout: float = 1.0) -> MQTTErrorCode:
        connection, wake_up = self.socket(), self._sockpairR
        if connection is None or (descriptor := connection.fileno()) < 0:
            return MQTT_ERR_CONN_LOST
        waiting = select.poll()
        waiting.register(descriptor, select.POLLIN | (select.POLLOUT if self.want_write() else 0))
        if wake_up is not None:
            # Another thread writes a byte to this when it has something to send.
            waiting.register(wake_up, select.POLLIN)
        # TLS may hold bytes that it has read already, and which `poll` no longer sees.
        held = isinstance(connection, ssl.SSLSocket) and connection.pending()
        events = dict(waiting.poll(0 if held else timeout * 1e3))
        if wake_up is not None and wake_up.fileno() in events:
            wake_up.recv(2**16)
        if (held or events.get(descriptor, 0) & ~select.POLLOUT) and (failure := self.loop_read()):
            return failure
        if self.want_write() and (failure := self.loop_write()):
            return failure
        return self.loop_misc()
