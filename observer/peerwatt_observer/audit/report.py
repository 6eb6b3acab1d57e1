"""The audit of a run, as the data that `peerwatt audit --json` prints."""

import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from itertools import islice
from typing import Any

import numpy as np

from peerwatt_observer.audit.listener import Findings, Listener, PublicFacts
from peerwatt_observer.audit.scoring import SCORES, Truth, marks, totals, typical_member
from peerwatt_observer.audit.traffic import Traffic
from peerwatt_observer.audit.viewpoints import BROKER, viewpoints
from peerwatt_observer.ledger.database import PUBLIC, Ledger
from peerwatt_observer.ledger.members import members_of
from peerwatt_observer.trace.reader import GapFinder, Heard, Trace
from peerwatt_schemas.profile import Floats
from peerwatt_schemas.topics import CHANNELS, EVERYONE, Topics

FORMAT = 1
_SAMPLE_START_BYTES = 2_000_000
_SAMPLE_MESSAGES = 5_000
_SAMPLE_END_MESSAGES = 500


# Anyone may have sent any figure, so an overflow is a stray point and no fault.
@np.errstate(all="ignore")
def audit(
    ledger: Ledger,
    truths: Mapping[str, Truth] | None = None,
    *,
    peer: str | None = None,
    coalition: Sequence[str] = (),
    sample: bool = False,
) -> dict[str, Any]:
    """`sample` reads only the most telling parts of a long trace, and leaves out the estimates."""
    trace, facts, members = Trace(ledger), _public_facts(ledger), members_of(ledger)
    views = viewpoints(members, ledger.get("roles", {}), peer, coalition)
    listeners = [Listener([name for name in members if name not in view.agents], facts) for view in views]
    traffic, gaps = Traffic(trace.topics, members), GapFinder()
    audiences: dict[str, list[int]] = {}
    seen, read = [0] * len(views), 0
    for heard in _sample(trace) if sample else trace.read():
        message = heard.message()
        read += 1
        traffic.note(heard, message)
        if not sample:
            gaps.note(heard)
        if heard.topic not in audiences:
            audiences[heard.topic] = [at for at, view in enumerate(views) if view.sees(heard)]
        for at in audiences[heard.topic]:
            seen[at] += 1
            if message is not None:
                listeners[at].hear(heard, message)
    topics = traffic.topics()
    private = [each for each in topics if CHANNELS[each["kind"]].receiver != EVERYONE]
    sealed = 2 * sum(each["sealed"] for each in private) > sum(each["messages"] for each in private)

    sections = {}
    for view, listener, count in zip(views, listeners, seen, strict=True):
        findings = listener.findings()
        # An insider reads its sealed messages with keys that the audit does not have.
        measured = view.name == BROKER or not sealed
        section = {"agents": view.agents, "messages": count, "targets": len(findings), "measured": measured}
        sections[view.name] = section | _section(findings if measured else None, truths, facts, not sample)
    missing = sum(gap.missing for gap in gaps.gaps())
    return {
        "format": FORMAT,
        "community": ledger.about.name,
        "members": len(members),
        "slots": len(facts.hour),
        "sealed": sealed,
        "messages": read,
        "sampled": sample and read < len(trace.ids),
        "gaps": trace.omissions() + [f"{missing} messages are missing from the recording"] * (missing > 0),
        "scored": bool(truths),
        "guess": _guess(truths, facts) if truths else None,
        "viewpoints": sections,
        "topics": topics,
        "traffic": traffic.patterns(),
    }


def _public_facts(ledger: Ledger) -> PublicFacts:
    calendar = ledger.about.calendar
    rows = ledger.rows("SELECT window, first_slot, slots FROM windows")
    windows = {window: range(first, first + slots) for window, first, slots in rows}
    slots = max((each.stop for each in windows.values()), default=0)
    starts = map(calendar.time, range(slots))
    hour = np.array([start.hour + start.minute / 60 for start in starts]) + calendar.slot_hours / 2
    posted = np.full((2, slots), np.nan)
    query = "SELECT slot, value FROM figures WHERE name = ? AND agent = ? AND slot < ?"
    for column, name in zip(posted, ("import_price", "export_price"), strict=True):
        for slot, value in ledger.rows(query, name, PUBLIC, slots):
            column[slot] = value
    known = np.abs(posted[np.isfinite(posted)])
    typical_price = float(known.mean()) if known.any() else 1.0
    trades = Topics(ledger.about.name).root + "trade/*"
    has_trades = ledger.value("SELECT 1 FROM messages WHERE topic GLOB ?", trades) is not None
    admitted = Counter(participant.bus for participant in ledger.about.participants)
    alone_at = {
        participant.bus: participant.name
        for participant in ledger.about.participants
        if participant.bus is not None and admitted[participant.bus] == 1
    }
    return PublicFacts(windows, hour, posted[0], posted[1], typical_price, has_trades, alone_at)


def _sample(trace: Trace) -> Iterator[Heard]:
    """Negotiations give most away as they start, and windows as they close."""
    ids, size, rest = trace.ids, 0, range(0)
    for heard in trace.read(ids):
        size += len(heard.payload)
        if size > _SAMPLE_START_BYTES or heard.id - ids.start >= _SAMPLE_MESSAGES:
            rest = range(heard.id, ids.stop)
            break
        yield heard
    yield from islice(trace.read(rest[:-_SAMPLE_END_MESSAGES], b'"final":true'), _SAMPLE_MESSAGES)
    # An estimate builds on those before it.
    unbroken = len(rest) <= _SAMPLE_END_MESSAGES
    yield from (each for each in trace.read(rest[-_SAMPLE_END_MESSAGES:]) if unbroken or each.kind != "trade")


def _guess(truths: Mapping[str, Truth], facts: PublicFacts) -> dict[str, Any]:
    guess = typical_member(truths)
    return totals([marks(guess, truth, facts.typical_price) for truth in truths.values()])


def _section(
    findings: Mapping[str, Findings] | None,
    truths: Mapping[str, Truth] | None,
    facts: PublicFacts,
    whole: bool,
) -> dict[str, Any]:
    if findings is None:
        return dict.fromkeys(("curves_fitted", "loads_seen", *SCORES, "estimates", "marks"))
    marked = {
        name: marks(found, truths[name], facts.typical_price)
        for name, found in findings.items()
        if truths and name in truths
    }
    return {
        "curves_fitted": sum(bool(found.cost or found.utility) for found in findings.values()),
        "loads_seen": sum(bool(np.isfinite(found.net_load_kw).any()) for found in findings.values()),
        **(totals(list(marked.values())) if truths else dict.fromkeys(SCORES)),
        "estimates": {name: _plain(found) for name, found in findings.items()} if whole else None,
        "marks": marked if truths and whole else None,
    }


def _plain(found: Findings) -> dict[str, Any]:
    def series(values: Floats) -> list[float | None] | None:
        listed = [round(value, 6) + 0.0 if math.isfinite(value) else None for value in values.tolist()]
        return listed if np.isfinite(values).any() else None

    return found._asdict() | {
        "cost": found.cost and found.cost._asdict(),
        "utility": found.utility and found.utility._asdict(),
        **{name: series(getattr(found, name)) for name in ("min_kw", "max_kw", "net_load_kw")},
    }
