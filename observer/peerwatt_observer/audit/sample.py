"""The most telling parts of a trace, for an audit whose cost does not grow with the run."""

from collections.abc import Iterable, Iterator
from itertools import islice

from peerwatt_observer.audit.facts import PublicFacts
from peerwatt_observer.trace.reader import Heard, Trace

SAMPLE_SLOTS = 672
_START_BYTES = 2_000_000
_MESSAGES = 5_000
_END_MESSAGES = 500
_REACH = 300_000
"""How many messages are searched, from the first."""


def sample_of(trace: Trace, facts: PublicFacts) -> Iterator[Heard]:
    """Negotiations give most away as they start, and windows as they close."""
    rest = trace.ids
    for heard in _bounded(trace.read(rest)):
        rest = range(heard.id + 1, rest.stop)
        yield heard
    last_window = max(facts.windows, default=-1)
    for heard in islice(trace.read(rest[:-_END_MESSAGES][:_REACH], b'"final":true'), _MESSAGES):
        if (trace.window_of(heard) or 0) > last_window:
            break
        yield heard
    # An estimate builds on those before it.
    unbroken = len(rest) <= _END_MESSAGES
    yield from (each for each in trace.read(rest[-_END_MESSAGES:]) if unbroken or each.kind != "trade")


def sample_for(trace: Trace, receiver: str) -> Iterator[Heard]:
    """The first estimates that one trader received, and the clock."""
    topics = trace.topics.of("trade", "*", receiver), trace.topics.of("clock")
    return _bounded(trace.read(trace.ids[:_REACH], topics=topics))


def _bounded(messages: Iterable[Heard]) -> Iterator[Heard]:
    size = 0
    for heard in islice(messages, _MESSAGES):
        size += len(heard.payload)
        if size > _START_BYTES:
            return
        yield heard
