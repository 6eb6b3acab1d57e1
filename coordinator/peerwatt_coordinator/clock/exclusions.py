"""Finds the participant that spoils a window for the others, from the reports alone.

Slow is not guilty. So disputes are checked only when a window is late and has stopped getting anywhere, and
one participant's word against another's excludes neither.
"""

import logging
import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from peerwatt_schemas.base import COORDINATOR, CREDIBLE_CONNECTIONS, EXTERNAL_GRID
from peerwatt_schemas.config.process import CoordinatorSettings, ParticipantInfo
from peerwatt_schemas.messages.window import Report

MAX_RETURNS = 2
"""How often a participant may come back into one window. Each return reopens it for everyone."""
_CONNECTIONS = 100
_RATINGS = 1_000
_CHECK_SHARE = 0.2
"""Of the deadline. The first such period is not counted, so the first ruling comes at 40 %."""
_CONVERGENT = ("admm", "rci")
"""With any other algorithm a lasting dispute proves nothing."""

_log = logging.getLogger(f"peerwatt.{COORDINATOR}")


class Exclusion(NamedTuple):
    name: str
    cause: str


@dataclass
class _DisputeReport:
    """What one participant reported in one period."""

    reports: int = 0
    discontent: int = 0
    behind: int = 0
    signals: set[int] = field(default_factory=set)
    worst: Counter[str] = field(default_factory=Counter)
    """How often each partner came first among the disputed."""
    disputed: int = 0


class ExclusionRules:
    def __init__(self, settings: CoordinatorSettings) -> None:
        self.excluded: dict[str, str] = {}
        """From this window, with the cause."""
        self.deadlocked = False
        """Two participants contradict each other. The grid must be steered without waiting for them."""
        self._period_seconds = _CHECK_SHARE * settings.deadline_seconds
        self._disputes_count = settings.algorithm in _CONVERGENT
        self._grid_kw = math.inf
        if grid := settings.grid:
            ratings = [rating for edge in grid.edges for rating in edge.rating if rating]
            self._grid_kw = _RATINGS * grid.base_kva * max(ratings, default=math.inf)
        self._limit_kw: dict[str, float] = {}
        self._logged: set[str] = set()
        self._returns: Counter[str] = Counter()
        self._disputes: dict[str, _DisputeReport] = defaultdict(_DisputeReport)
        self._check_at = math.inf
        self._unsettled_before: int | None = None

    def open(
        self, participants: Iterable[ParticipantInfo], guests: Iterable[ParticipantInfo], now: float
    ) -> None:
        self.excluded, self.deadlocked = {}, False
        self._limit_kw = {
            participant.name: min(_CONNECTIONS * (participant.connection_kw or math.inf), self._grid_kw)
            for participant in participants
            if participant.name != EXTERNAL_GRID
            and (participant.bus is not None or participant.connection_kw)
        }
        # A guest's power comes from a meter, which can be broken, and not from a file that was checked.
        for guest in guests:
            connection_kw = guest.connection_kw or math.inf
            self._limit_kw[guest.name] = min(CREDIBLE_CONNECTIONS * connection_kw, self._grid_kw)
        self._returns.clear()
        self._disputes.clear()
        self._check_at, self._unsettled_before = now + self._period_seconds, None

    def exclude(self, exclusion: Exclusion, window: int) -> None:
        self.excluded[exclusion.name] = exclusion.cause
        if exclusion.name not in self._logged:
            self._logged.add(exclusion.name)
            _log.warning("%s is excluded from window %d: %s", exclusion.name, window, exclusion.cause)

    def absurd(self, name: str, report: Report) -> Exclusion | None:
        """Far past any limit. A power that merely breaks one is for the grid check to report."""
        limit_kw = self._limit_kw.get(name, math.inf)
        largest = max(map(abs, (*report.power_kw, *(report.reactive_kvar or ()))), default=0.0)
        if largest > limit_kw:
            return Exclusion(
                name, f"it reported {largest:.4g} kW, and more than {limit_kw:.4g} is not credible"
            )
        return None

    def readmits(self, name: str) -> bool:
        if self._returns[name] >= MAX_RETURNS:
            self.excluded.setdefault(name, "it keeps coming and going")
        self._returns[name] += 1
        return name not in self.excluded

    def note(self, name: str, report: Report, answers_signal: bool) -> None:
        disputes = self._disputes[name]
        disputes.reports += 1
        # A gateway that waits for its other market spoils nothing.
        waits = report.provisional is not None and not report.disputed
        disputes.discontent += not waits and (bool(report.unsettled) or not report.idle)
        disputes.behind += not answers_signal
        if len(disputes.signals) < 2:
            disputes.signals.add(report.signal)
        blames = report.disputed and not report.patient
        if blames and (report.disputed[0] in disputes.worst or len(disputes.worst) < 100):
            disputes.worst[report.disputed[0]] += 1
        disputes.disputed = max(disputes.disputed, len(set(report.disputed)))

    def check_disputes(self, reports: Mapping[str, Report], now: float) -> Exclusion | None:
        """Rules on the period that has just ended, if one has."""
        if now < self._check_at:
            return None
        self._check_at = now + self._period_seconds
        disputes = {name: each for name, each in self._disputes.items() if name not in self.excluded}
        self._disputes.clear()
        unsettled = len({slot for report in reports.values() for slot in report.unsettled})
        before, self._unsettled_before = self._unsettled_before, unsettled
        if before is None or unsettled < before:
            return None
        for name, each in disputes.items():
            if name != EXTERNAL_GRID and each.behind == each.reports > 1 and len(each.signals) == 1:
                return Exclusion(name, "it does not answer the coordinator's signal")
        discontent = [name for name, each in disputes.items() if 2 * each.discontent >= each.reports]
        alone = len(discontent) == 1 < len(disputes) and discontent != [EXTERNAL_GRID]
        if alone and disputes[discontent[0]].disputed != 1:
            return Exclusion(discontent[0], "it alone never settles")
        votes = {}
        for name, each in disputes.items():
            for partner, count in each.worst.most_common(1):
                if 2 * count > each.reports:
                    votes[name] = partner
        exclusion = self._outvoted(votes, reports)
        self.deadlocked = exclusion is None and 0 < len(discontent) <= 2
        return exclusion

    def stalemate(self, reports: Mapping[str, Report]) -> Exclusion | None:
        """Everyone has run out of rounds, and disputes remain."""
        votes = {name: report.disputed[0] for name, report in reports.items() if report.disputed}
        return self._outvoted(votes, reports)

    def _outvoted(self, votes: Mapping[str, str], reports: Mapping[str, Report]) -> Exclusion | None:
        for name, count in Counter(named for voter, named in votes.items() if named != voter).most_common(1):
            majority = count >= 2 and 2 * count > len(votes.keys() - {name})
            if majority and self._disputes_count and name in reports and name != EXTERNAL_GRID:
                return Exclusion(name, "it does not agree with its partners")
        return None
