"""Inference from one viewpoint. It is given messages and public facts, and nothing else."""

from collections import defaultdict
from collections.abc import Collection
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from peerwatt_observer.audit.curves import EXACT, Line, Points, fit, joined, off_bounds, thinned
from peerwatt_observer.audit.devices import has_battery, has_pv
from peerwatt_observer.audit.facts import PublicFacts
from peerwatt_observer.audit.window_notes import WindowNotes
from peerwatt_observer.trace.reader import Heard
from peerwatt_schemas.base import EXTERNAL_GRID
from peerwatt_schemas.messages.window import Estimate, Message, Position, Report, Signal
from peerwatt_schemas.profile import Floats

_OPEN_WINDOWS = 2
"""Notes are kept this long for messages that come late, then boiled down."""


class Findings(NamedTuple):
    """What a viewpoint makes of one member. None and NaN: it cannot tell."""

    cost: Line | None
    utility: Line | None
    min_kw: Floats
    max_kw: Floats
    net_load_kw: Floats
    pv: bool | None
    battery: bool | None


@dataclass
class _MemberEvidence:
    power_kw: Floats
    """Stated whole, summed from the trades in sight, lowest and highest: (4, slots)."""
    points: list[Points] = field(default_factory=list)
    side: Floats | None = None
    """1 where it would buy, and −1 where it would sell."""


class Listener:
    def __init__(self, members: Collection[str], facts: PublicFacts) -> None:
        self._facts = facts
        self._members = dict.fromkeys(members)
        self._notes: dict[int, dict[str, WindowNotes]] = {}
        self._evidence: dict[str, _MemberEvidence] = defaultdict(
            lambda: _MemberEvidence(np.full((4, len(facts.hour)), np.nan))
        )

    def hear(self, heard: Heard, message: Message) -> None:
        window = getattr(message, "window", -1)
        if window not in self._facts.windows:
            return
        if isinstance(message, Estimate):
            for name, partner in ((heard.sender, heard.receiver), (heard.receiver, heard.sender)):
                if name in self._members:
                    self._notes_on(name, window).note_estimate(partner, message, sent=name == heard.sender)
        elif heard.sender in self._members or (heard.sender == EXTERNAL_GRID and isinstance(message, Report)):
            self._note(heard.sender, window, message)
        elif heard.receiver in self._members:
            self._note(heard.receiver, window, message)
        elif isinstance(message, Report):
            for bus, total in (message.buses or {}).items():
                if (alone := self._facts.alone_at.get(bus)) in self._members and total.power_kw:
                    self._evidence[alone].power_kw[0, self._facts.windows[window].start] = total.power_kw[0]

    def _notes_on(self, name: str, window: int) -> WindowNotes:
        if window not in self._notes and len(self._notes) >= _OPEN_WINDOWS:
            self._boil_down(min(self._notes))
        notes, slots = self._notes.setdefault(window, {}), self._facts.windows[window]
        if name not in notes:
            notes[name] = WindowNotes(slots.start, len(slots), self._facts.typical_price)
        return notes[name]

    def _note(self, name: str, window: int, message: Message) -> None:
        notes, slots = self._notes_on(name, window), self._facts.windows[window]
        if isinstance(message, Signal):
            notes.note_signal(message)
        elif isinstance(message, Report):
            notes.note_report(message)
        elif isinstance(message, Position):
            notes.note_position(message)
        # Whatever its kind, a message that is not about one trade states the member's net power. A plan may
        # look beyond the window.
        stated = getattr(message, "power_kw", None)
        if isinstance(stated, list) and len(stated) >= len(slots):
            self._evidence[name].power_kw[0, slots.start : slots.stop] = stated[: len(slots)]

    def learn(self, name: str, net_load_kw: Floats, side: Floats) -> None:
        """A net load that was worked out is as good as one that was stated."""
        stated_kw, self._evidence[name].side = self._evidence[name].power_kw[0], side
        np.copyto(stated_kw, -net_load_kw, where=np.isnan(stated_kw))

    def stated_kw(self) -> dict[str, Floats | None]:
        """Each member's net load, as far as a message has stated it."""
        stated_kw = {name: -self._evidence[name].power_kw[0] for name in self._members}
        return {name: each if np.isfinite(each).any() else None for name, each in stated_kw.items()}

    def findings(self) -> dict[str, Findings]:
        for window in sorted(self._notes):
            self._boil_down(window)
        return {name: self._conclude(self._evidence[name]) for name in self._members}

    def _boil_down(self, window: int) -> None:
        slots = self._facts.windows[window]
        span = slice(slots.start, slots.stop)
        for name, notes in self._notes.pop(window).items():
            evidence = self._evidence[name]
            points = notes.points(self._market_price(span))
            if (traded_kw := notes.traded_kw()) is not None:
                evidence.power_kw[1, span] = traded_kw
            exact = points.where(points.doubt <= EXACT / 100)
            for pick, seen_kw in zip((np.fmin, np.fmax), evidence.power_kw[2:], strict=True):
                seen_kw[span] = pick.reduce([seen_kw[span], *notes.powers_seen()])
                pick.at(seen_kw, exact.slot.astype(int), exact.power_kw)
            points = off_bounds(points, self._facts.typical_price)
            evidence.points += [thinned(points.where(side * points.power_kw > 0)) for side in (1, -1)]

    def _market_price(self, span: slice) -> Floats:
        """A kWh is worth the import price while the community imports, and else the export price."""
        facts = self._facts
        if not facts.partners:
            return np.zeros(span.stop - span.start)
        imported_kw = self._evidence[EXTERNAL_GRID].power_kw[0, span]
        prices = [facts.import_price[span], facts.export_price[span]]
        return np.select([imported_kw > 1e-3, imported_kw < -1e-3], prices, np.nan)

    def _conclude(self, evidence: _MemberEvidence) -> Findings:
        facts, points = self._facts, joined(evidence.points)
        posted = np.unique([facts.import_price, facts.export_price])
        cost, utility = (
            fit(points.where(side * points.power_kw > 0), facts.typical_price, posted) for side in (1, -1)
        )
        stated_kw, traded_kw, min_kw, max_kw = evidence.power_kw
        net_load_kw = -np.where(np.isnan(stated_kw), traded_kw, stated_kw)
        min_kw, max_kw = np.fmin(min_kw, stated_kw), np.fmax(max_kw, stated_kw)
        # By the rules of the market, a seller may always sell nothing.
        min_kw = np.where(max_kw > 0, np.minimum(min_kw, 0.0), min_kw)
        by_side = (
            evidence.side is not None and np.isnan(stated_kw).all() and has_pv(evidence.side, facts.hour)
        )
        devices = by_side or has_pv(net_load_kw, facts.hour), has_battery(-stated_kw, max_kw)
        return Findings(cost, utility, min_kw, max_kw, net_load_kw, *devices)
