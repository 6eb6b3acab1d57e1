"""The audit of a run, as the data that `peerwatt audit --json` prints."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from peerwatt_observer.audit.exchanges import Exchanges
from peerwatt_observer.audit.facts import PublicFacts, public_facts
from peerwatt_observer.audit.keys import Keys
from peerwatt_observer.audit.listener import Findings, Listener
from peerwatt_observer.audit.load_scores import SHAPE_SLOTS, sunshine, true_loads
from peerwatt_observer.audit.loads import contracts_of, from_the_opening
from peerwatt_observer.audit.partners import LoadEvidence, LoadFinding, affordable, counts, nearest_partners
from peerwatt_observer.audit.sample import SAMPLE_SLOTS, sample_for, sample_of
from peerwatt_observer.audit.scoring import SCORES, Truth, marks, totals, typical_member
from peerwatt_observer.audit.traffic import Traffic
from peerwatt_observer.audit.usual_home import UsualHome
from peerwatt_observer.audit.viewpoints import BROKER, COALITION, PEER, SUPPLIER, Viewpoint, viewpoints
from peerwatt_observer.ledger.database import Ledger
from peerwatt_observer.ledger.members import members_of
from peerwatt_observer.trace.reader import GapFinder, Heard, Trace
from peerwatt_schemas.designs import DESIGNS
from peerwatt_schemas.profile import Floats
from peerwatt_schemas.topics import CHANNELS, EVERYONE

FORMAT = 1
_CHARTED = 24

TruthSource = Callable[[range, Mapping[str, Floats]], Mapping[str, Truth]]
"""Given the audited slots and each member's true net loads in them."""


class _Hearing:
    """One pass through the trace, in which each viewpoint is handed what it could read."""

    def __init__(self, trace: Trace, facts: PublicFacts, members: list[str], views: list[Viewpoint]) -> None:
        self._views = views
        self.listeners = [
            Listener([name for name in members if name not in view.reads], facts) for view in views
        ]
        self.traffic, self.gaps = Traffic(trace.topics, members), GapFinder()
        self.seen, self.read = [0] * len(views), 0

    def hear(self, messages: Iterable[Heard], keys: Keys, exchanges: Exchanges | None) -> None:
        """With no `exchanges`, the messages are a sample, whose gaps mean nothing."""
        audiences: dict[str, list[tuple[int, bool]]] = {}
        for heard in messages:
            public = heard.message()
            opened = keys.opened(heard)
            private = public if opened is heard else opened.message()
            self.read += 1
            self.traffic.note(heard, public)
            if exchanges:
                self.gaps.note(heard)
                if private is not None:
                    exchanges.hear(heard, private)
            if heard.topic not in audiences:
                audiences[heard.topic] = [
                    (at, view.is_party_to(heard)) for at, view in enumerate(self._views) if view.sees(heard)
                ]
            for at, is_party in audiences[heard.topic]:
                self.seen[at] += 1
                if (message := private if is_party else public) is not None:
                    self.listeners[at].hear(heard, message)


# Anyone may have sent any figure, so an overflow is a stray point and no fault.
@np.errstate(all="ignore")
def audit(
    ledger: Ledger,
    truth_source: TruthSource | None = None,
    *,
    peer: str | None = None,
    coalition: Sequence[str] = (),
    key_files: Iterable[Path] = (),
    sample: bool = False,
) -> dict[str, Any]:
    """`sample` reads only the most telling parts of a long trace, and gives a chart in place of estimates."""
    trace, members, keys = Trace(ledger), members_of(ledger), Keys(ledger, key_files)
    facts = public_facts(ledger, trace, SAMPLE_SLOTS if sample else None)
    peer = peer or next((name for name in members if name in keys), None)
    views = viewpoints(members, ledger.get("roles", {}), peer, coalition)
    observers = [] if sample or len(facts.span) < SHAPE_SLOTS else affordable(members, facts)
    followed, senders = {*observers, *(name for view in views for name in view.reads)}, set(members)
    exchanges = Exchanges(facts, lambda receiver, sender: receiver in followed and sender in senders)

    hearing = _Hearing(trace, facts, members, views)
    if sample:
        hearing.hear(sample_of(trace, facts), keys, None)
        _follow_sample(trace, views, exchanges)
    else:
        hearing.hear(trace.read(), keys, exchanges)
    topics = hearing.traffic.topics()
    private = [each for each in topics if CHANNELS[each["kind"]].receiver != EVERYONE]
    sealed = 2 * sum(each["sealed"] for each in private) > sum(each["messages"] for each in private)

    loads_kw = true_loads(ledger, facts, members)
    truths = truth_source(facts.span, loads_kw) if truth_source else {}
    home = UsualHome(facts.hour, sunshine(ledger, facts))
    evidence = LoadEvidence(facts, exchanges, contracts_of(ledger, facts, followed), loads_kw, home)
    sections: dict[str, dict[str, Any]] = {}
    loads = {}
    for view, listener, count in zip(views, hearing.listeners, hearing.seen, strict=True):
        # Without its keys, all that is known of an insider's view is its contracts.
        measured = not sealed or keys.cover(view)
        section, loads[view.name] = _section(
            view, listener, evidence, truths, measured=measured, sample=sample
        )
        sections[view.name] = {"agents": view.agents, "messages": count, "measured": measured} | section
    partners = None
    if observers:
        measured = not sealed or all(name in keys for name in observers)
        partners = {"measured": measured} | nearest_partners(evidence, observers, members)
    missing = sum(gap.missing for gap in hearing.gaps.gaps())
    gaps = {"are missing from the recording": missing, "do not open with the keys given": keys.unopened}
    return {
        "format": FORMAT,
        "community": ledger.about.name,
        "members": len(members),
        "first_slot": facts.span.start,
        "slots": len(facts.span),
        "sealed": sealed,
        "opening": ledger.about.opening if DESIGNS[ledger.about.design].uses("market.opening") else None,
        "messages": hearing.read,
        "sampled": sample and (hearing.read < len(trace.ids) or facts.span.stop < ledger.next_slot),
        "gaps": trace.omissions() + [f"{count} messages {what}" for what, count in gaps.items() if count],
        "scored": bool(truths),
        "guess": _guess(truths, facts, sections[BROKER]["shapes_guessed"]) if truths else None,
        "viewpoints": sections,
        "partners": partners,
        "topics": topics,
        "traffic": hearing.traffic.patterns(),
    } | ({"chart": _chart(ledger, facts, loads[PEER])} if sample else {})


def _follow_sample(trace: Trace, views: list[Viewpoint], exchanges: Exchanges) -> None:
    """Only the peer's and the supplier's negotiations are followed. A coalition has its peer's too."""
    for name in {name for view in views if view.name in (PEER, SUPPLIER) for name in view.agents}:
        for heard in sample_for(trace, name):
            if (message := heard.message()) is not None:
                exchanges.hear(heard, message)


def _guess(truths: Mapping[str, Truth], facts: PublicFacts, shapes: int | None) -> dict[str, Any]:
    guess = typical_member(truths)
    marked = [marks(guess, truth, facts.typical_price) for truth in truths.values()]
    return totals(marked) | {"shapes_recovered": shapes}


def _section(
    view: Viewpoint,
    listener: Listener,
    evidence: LoadEvidence,
    truths: Mapping[str, Truth],
    *,
    measured: bool,
    sample: bool,
) -> tuple[dict[str, Any], dict[str, LoadFinding]]:
    stated_kw = listener.stated_kw() if measured else dict.fromkeys(listener.stated_kw())
    heard_slots = [np.flatnonzero(np.isfinite(each))[-1] for each in stated_kw.values() if each is not None]
    for name in stated_kw:
        if clues := evidence.exchanges.clues(view.agents, name):
            listener.learn(name, from_the_opening(clues), clues.side)
            heard_slots.append(np.flatnonzero(np.isfinite(clues.largest_kw)).max(initial=0))
    # A sample is scored on the slots that it reaches.
    slots = int(max(heard_slots)) + 1 if sample and heard_slots else None
    # Members tell their loads to whoever serves them, so a score from contracts alone would mislead.
    told = not measured and view.name not in (PEER, COALITION, SUPPLIER)
    loads = {} if told else evidence.findings(view.agents, stated_kw, slots)
    section: dict[str, Any] = {"targets": len(stated_kw), **counts(loads.values())}
    section["loads"] = None if sample else {name: each.plain() for name, each in loads.items()}
    if not measured:
        return section | dict.fromkeys(("curves_fitted", "loads_seen", *SCORES, "estimates", "marks")), loads
    findings = listener.findings()
    marked = {
        name: marks(found, truths[name], evidence.facts.typical_price, slots)
        for name, found in findings.items()
        if name in truths
    }
    return section | {
        "curves_fitted": sum(bool(found.cost or found.utility) for found in findings.values()),
        "loads_seen": sum(bool(np.isfinite(found.net_load_kw).any()) for found in findings.values()),
        **(totals(list(marked.values())) if truths else dict.fromkeys(SCORES)),
        "estimates": None if sample else {name: _plain(found) for name, found in findings.items()},
        "marks": marked if truths and not sample else None,
    }, loads


def _chart(ledger: Ledger, facts: PublicFacts, loads: Mapping[str, LoadFinding]) -> dict[str, Any] | None:
    """The peer's best estimates beside the true loads, the closest first."""
    nearest = sorted(loads.items(), key=lambda item: round(item[1].error, 4))[:_CHARTED]
    if not nearest:
        return None
    slots = facts.span[: len(nearest[0][1].guess.true_kw)]
    members = []
    for name, finding in nearest:
        shown = (*finding.by_method, finding.guess)[0]
        series = {"true_kw": _series(shown.true_kw), "guess_kw": _series(finding.guess.estimate_kw)}
        estimate_kw = _series(shown.estimate_kw) if finding.by_method else None
        members.append({"name": name, "estimate_kw": estimate_kw} | series | finding.plain())
    return {"times": [ledger.about.calendar.time(slot).isoformat() for slot in slots], "members": members}


def _series(values: Floats) -> list[float | None] | None:
    listed = [round(value, 6) + 0.0 if math.isfinite(value) else None for value in values.tolist()]
    return listed if np.isfinite(values).any() else None


def _plain(found: Findings) -> dict[str, Any]:
    return found._asdict() | {
        "cost": found.cost and found.cost._asdict(),
        "utility": found.utility and found.utility._asdict(),
        **{name: _series(getattr(found, name)) for name in ("min_kw", "max_kw", "net_load_kw")},
    }
