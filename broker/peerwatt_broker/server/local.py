"""A broker on loopback for the length of one run."""

import contextlib
import dataclasses
import json
import os
import signal
import socket
import time
from collections.abc import Sequence
from pathlib import Path

from peerwatt_broker.disk import write_atomically
from peerwatt_broker.processes import children
from peerwatt_broker.server.accounts import Account
from peerwatt_broker.server.mosquitto import TlsListener, find_mosquitto, write_accounts, write_configuration
from peerwatt_schemas.errors import RunError

LOOPBACK = "127.0.0.1"
_START_SECONDS = 60.0


def free_port() -> int:
    with socket.socket() as probe:
        probe.bind((LOOPBACK, 0))
        return int(probe.getsockname()[1])


class LocalBroker:
    """Mosquitto when it is installed, else the embedded amqtt."""

    def __init__(
        self,
        folder: Path,
        accounts: Sequence[Account],
        log: Path,
        port: int | None = None,
        outside: TlsListener | None = None,
    ) -> None:
        self.host, self.port = LOOPBACK, port or free_port()
        self._folder = folder
        children.allow_many_files()
        program = find_mosquitto()
        self.is_mosquitto = program is not None
        arguments: list[str | Path]
        if program:
            module = "peerwatt_broker.processes.parent_watch"
            arguments = [program, "-c", write_configuration(folder, accounts, self.host, self.port, outside)]
        else:
            module = "peerwatt_broker.server.embedded"
            arguments = [folder / "accounts.json", str(self.port)]
            self._write_embedded(accounts)
        self.child = children.Child.run("the broker", module, arguments, log)

    @property
    def description(self) -> str:
        name = "Mosquitto" if self.is_mosquitto else "the embedded amqtt (Mosquitto was not found)"
        return f"{name} on {self.host}:{self.port}"

    def wait_until_listening(self) -> None:
        give_up = time.monotonic() + _START_SECONDS
        while self.child.process.poll() is None:
            try:
                socket.create_connection((self.host, self.port), timeout=1).close()
            except OSError:
                if time.monotonic() > give_up:
                    raise RunError(f"the broker did not listen within {_START_SECONDS:.0f} s") from None
                time.sleep(0.01)
            else:
                return
        raise self.child.failure()

    def set_accounts(self, accounts: Sequence[Account]) -> None:
        """The embedded broker ends at this, and reads them when it is started again."""
        if not self.is_mosquitto:
            self._write_embedded(accounts)
            self.child.process.send_signal(signal.SIGTERM)
            return
        write_accounts(self._folder, accounts)
        # One that is down reads them when it is started again.
        with contextlib.suppress(OSError, ValueError):
            os.kill(int((self._folder / "mosquitto.pid").read_text()), signal.SIGHUP)

    def _write_embedded(self, accounts: Sequence[Account]) -> None:
        write_atomically(self._folder / "accounts.json", json.dumps(list(map(dataclasses.asdict, accounts))))

    def begin_to_stop(self) -> None:
        """Mosquitto takes up to a tenth of a second to notice. `stop` waits for that."""
        self.child.process.send_signal(signal.SIGTERM)

    def stop(self) -> None:
        children.stop([self.child])
