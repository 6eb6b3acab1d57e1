"""A short connection to a broker, for a question and its answer."""

import ssl
import time
from collections.abc import Callable, Iterator, Sequence
from typing import Any, Self

from peerwatt_broker.transport.client import PollingClient
from peerwatt_broker.transport.login import distrust, log_in, refusal
from peerwatt_schemas.config.process import Connection
from peerwatt_schemas.errors import RunError


class Unreachable(RunError):
    """Nothing answers there. That may pass, unlike a refusal."""


class ShortSession:
    """Connected and subscribed, or a `RunError` that names the cause."""

    def __init__(self, broker: Connection, filters: Sequence[str], answer_seconds: float = 30.0) -> None:
        self.where = f"the broker at {broker.host}:{broker.port}"
        self._broker, self._filters, self._answer_seconds = broker, filters, answer_seconds
        self._inbox: list[tuple[str, bytes]] = []
        self.client = PollingClient()
        self.client.on_message = lambda _, __, message: self._inbox.append(
            (message.topic, bytes(message.payload))
        )
        log_in(self.client, broker)

    def __enter__(self) -> Self:
        broker, client = self._broker, self.client
        answers: list[Any] = []
        client.on_connect = client.on_subscribe = lambda *event: answers.append(event[3])
        other_way = f"It may {'not speak' if broker.tls else 'require'} TLS on this port"
        try:
            client.connect(broker.host, broker.port)
        except ssl.SSLCertVerificationError as error:
            raise RunError(f"{self.where} {distrust(error)}") from None
        except (ssl.SSLError, ConnectionResetError):
            raise Unreachable(f"{self.where} hung up. {other_way}") from None
        except (OSError, ValueError) as error:
            raise Unreachable(
                f"cannot reach {self.where}: {getattr(error, 'strerror', 0) or error}"
            ) from None
        if not self._wait(lambda: bool(answers), self._answer_seconds):
            raise Unreachable(f"{self.where} did not answer. {other_way}")
        if answers[0].is_failure:
            raise RunError(f"{self.where} {refusal(broker, answers[0])}")
        client.subscribe([(pattern, 1) for pattern in self._filters])
        if not self._wait(lambda: len(answers) > 1, self._answer_seconds):
            raise Unreachable(f"{self.where} did not answer a subscription")
        return self

    def __exit__(self, *_: object) -> None:
        self.client.disconnect()

    def messages(self, seconds: float) -> Iterator[tuple[str, bytes]]:
        """Topics and payloads, for this long at most."""
        give_up = time.monotonic() + seconds
        while self._wait(lambda: bool(self._inbox), give_up - time.monotonic()):
            yield self._inbox.pop(0)

    def _wait(self, done: Callable[[], bool], seconds: float) -> bool:
        give_up = time.monotonic() + seconds
        while not done() and time.monotonic() < give_up and not self.client.loop(0.1):
            pass
        return done()
