"""Turn-taking with one partner over a link that may lose, repeat and reorder.

An end speaks when it has been answered, or when nothing of its own is unanswered. After silence it speaks
again. So a slow partner holds up its own trade and no other, and no queue builds up in front of it.

When two estimates cross, one end gives way and waits for the answer to its own. If both answered, they would
go on crossing, each a step behind the other, and need about twice the rounds.
"""

import math

from peerwatt_schemas.messages.window import Estimate

_WAIT_RANGE = (0.25, 5.0)
"""As a multiple of the market's time between repeats."""
_FAIR_ANSWERS = 100
"""Enough for an honest partner to come to terms, as a rule."""
_FAIR_RETRIES = 3


class Turns:
    def __init__(self, first_seq: int, gives_way: bool, repeat_seconds: float) -> None:
        self._least_wait, self._most_wait = (share * repeat_seconds for share in _WAIT_RANGE)
        self._gives_way = gives_way
        self.first_seq = first_seq
        self.seq = first_seq - 1
        self.heard_seq: int | None = None
        self.acknowledges = True
        self.known_seq = -1
        """The partner has every slot that last changed at or before this. −1: it must be sent them all."""
        self.owed = False
        """The partner said something new, and waits to hear that it arrived."""
        self.wait_seconds = repeat_seconds
        self.retry_at = math.inf
        """Finite while an estimate is unanswered."""
        self._sent_at = self._first_sent_at = 0.0
        self._retries = self._answers = 0

    @property
    def sent(self) -> int:
        return self.seq - self.first_seq + 1

    @property
    def waiting(self) -> bool:
        return self.retry_at < math.inf

    @property
    def early_days(self) -> bool:
        """The partner does answer, and has not yet had the rounds in which to agree."""
        return self._answers < _FAIR_ANSWERS and self._retries < _FAIR_RETRIES

    @property
    def waits_from(self) -> float:
        """Infinite unless an answer is due from a partner that is likely to give it."""
        return self._first_sent_at if self.waiting and self._retries < _FAIR_RETRIES else math.inf

    def accept(self, estimate: Estimate, now: float) -> bool:
        """False for an estimate that is old news."""
        if self.heard_seq is not None and estimate.seq <= self.heard_seq:
            return False
        if estimate.slots is not None and (estimate.ack or 0) < self.first_seq:
            # It builds on what this process knew before a restart.
            return False
        self.heard_seq = estimate.seq
        self._answers += 1
        self.acknowledges = estimate.ack is not None
        self.known_seq = (
            min(estimate.ack, self.seq) if estimate.ack and estimate.ack >= self.first_seq else -1
        )
        self.owed |= estimate.slots != []
        crossed = estimate.ack is not None and estimate.ack < self.seq
        if self.waiting and crossed and self._gives_way and not self._retries:
            return True
        if self.waiting:
            wait = 0.7 * self.wait_seconds + 0.3 * 4 * (now - self._sent_at) / (1 + self._retries)
            self.wait_seconds = min(max(wait, self._least_wait), self._most_wait)
        self.retry_at, self._retries = math.inf, 0
        return True

    def has_turn(self, now: float, has_news: bool) -> bool:
        return now >= self.retry_at if self.waiting else has_news or self.owed

    def spoke(self, now: float, expects_answer: bool) -> None:
        self._retries += self.waiting
        self._first_sent_at = self._first_sent_at if self.waiting else now
        self.seq += 1
        self.owed = False
        self._sent_at = now
        wait = min(self.wait_seconds * 1.5 ** min(self._retries, 20), self._most_wait)
        self.retry_at = now + wait if expects_answer else math.inf
