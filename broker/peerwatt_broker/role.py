"""A role is a state machine with no I/O: messages and the time go in, effects come out."""

import logging
import math
from abc import ABC, abstractmethod
from typing import Any, NamedTuple

from peerwatt_schemas.config.process import ProcessConfig
from peerwatt_schemas.messages.window import Message
from peerwatt_schemas.topics import EVERYONE

REPEAT_SECONDS = 1.0
"""How long a role waits for an answer before it says the same again."""
STRAY_WINDOWS = 3
"""A message can be fewer windows early or late than this through nobody's fault."""


class Send(NamedTuple):
    """Publish a message."""

    message: Message
    to: str = EVERYONE


class Save(NamedTuple):
    """Replace the role's durable state. It is on disk before any message of the same step leaves."""

    state: str


class Note(NamedTuple):
    """Add an entry to the role's private record. No message of the market carries it."""

    entry: dict[str, Any]


Effect = Send | Save | Note


class Refused(Exception):
    """The sender's mistake, not ours: the message is dropped, and the cause logged once."""


class Role(ABC):
    """A driver hands over every waiting message with `receive`, then calls `step` once."""

    finished = False
    wake_at = -math.inf
    """When `step` is due even if nothing arrives."""
    correspondents = 0
    """How many others write to it. With very many, a driver lets their messages gather between steps."""
    leaves_early = False
    """The market has ended for it alone, so it has time to collect what it still lacks."""

    def __init__(self, name: str) -> None:
        self.name = name
        self.log = logging.getLogger(f"peerwatt.{name}")

    @abstractmethod
    def receive(self, sender: str, message: Message, now: float) -> None:
        """Take in a message. Raises `Refused`, with nothing changed, if it makes no sense here."""

    @abstractmethod
    def step(self, now: float) -> list[Effect]:
        """Act on what has arrived, and on the time."""

    def resumes_at(self) -> int | None:
        """The slot at which it goes on after a start, if it need not wait for the clock to know that."""
        return None

    def amend(self, config: ProcessConfig) -> bool:
        """Take on other settings between two windows. False: it must be made anew from its saved state."""
        return False

    def overhear(self, topic: str, payload: bytes, now: float) -> None:  # noqa: B027
        """See any message as it travelled. Called only for a kind of role that overhears."""

    def close(self) -> None:  # noqa: B027
        """The process is about to end in an orderly way."""
