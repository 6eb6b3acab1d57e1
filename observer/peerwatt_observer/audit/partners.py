"""How near a viewpoint comes to the members' net loads, and which single partner comes nearest to each."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from peerwatt_observer.audit.exchanges import Exchanges
from peerwatt_observer.audit.facts import PublicFacts
from peerwatt_observer.audit.load_scores import SHAPE_SHARE, Closest, guesses, shapes
from peerwatt_observer.audit.loads import estimates, from_the_opening
from peerwatt_observer.audit.openings import INVERSES
from peerwatt_observer.audit.scoring import slots_found
from peerwatt_observer.audit.usual_home import UsualHome
from peerwatt_schemas.profile import Floats

_MAX_PAIRS = 5_000
_MAX_CELLS = 6_000_000
"""Pairs times slots. With `_MAX_PAIRS`, it bounds the memory and the time of following every pair."""


class LoadFinding(NamedTuple):
    by_method: list[Closest]
    """The closest first. Only the true load tells which that is, so this errs on the side of caution."""
    guess: Closest

    @property
    def error(self) -> float:
        return self.by_method[0].error if self.by_method else 1.0

    @property
    def opening_error(self) -> float:
        """From the sizes in the first estimates alone."""
        return min((each.error for each in self.by_method if each.method in INVERSES), default=1.0)

    def plain(self) -> dict[str, Any]:
        return {
            "error": round(self.error, 4),
            "method": self.by_method[0].method if self.by_method else None,
            "errors": {each.method: round(each.error, 4) for each in self.by_method},
            "guess_error": round(self.guess.error, 4),
        }


class LoadEvidence(NamedTuple):
    facts: PublicFacts
    exchanges: Exchanges
    contracts_kw: Mapping[str, Mapping[str, Floats]]
    truths_kw: Mapping[str, Floats]
    home: UsualHome

    def findings(
        self, agents: Sequence[str], stated_kw: Mapping[str, Floats | None], slots: int | None = None
    ) -> dict[str, LoadFinding]:
        """Of each member in `stated_kw` whose load has a shape, as these agents see it in the first slots."""
        own_kw = [self.truths_kw[name] for name in agents if name in self.truths_kw]
        guessed, found = guesses(self.home, own_kw), {}
        for name, stated in stated_kw.items():
            truths_kw = self.truths_kw[name][:, :slots]
            if guess := shapes(guessed, truths_kw):
                deals = [each[name] for agent in agents if name in (each := self.contracts_kw.get(agent, {}))]
                contracts_kw = np.sum(deals, axis=0) if deals else None
                tried = estimates(self.exchanges.clues(agents, name), contracts_kw, self.facts, self.home)
                tried = tried if stated is None else {"stated": stated} | tried
                found[name] = LoadFinding(shapes(tried, truths_kw), guess[0])
        return found

    def slots_recovered(self, observer: str, name: str) -> int:
        """One day that is known exactly is a leak, which the error over a month would hide."""
        clues = self.exchanges.clues([observer], name)
        return slots_found(from_the_opening(clues), self.truths_kw[name]) if clues else 0


def counts(findings: Collection[LoadFinding]) -> dict[str, int | None]:
    """`shapes_revealed` are those recovered that no guess would have got."""
    marks = [(each.error <= SHAPE_SHARE, each.guess.error <= SHAPE_SHARE) for each in findings]
    totals = {
        "shapes_recovered": sum(recovered for recovered, _ in marks),
        "shapes_guessed": sum(guessed for _, guessed in marks),
        "shapes_revealed": sum(recovered and not guessed for recovered, guessed in marks),
    }
    return {key: total if marks else None for key, total in totals.items()}


def affordable(members: Sequence[str], facts: PublicFacts) -> list[str]:
    """The members whose exchanges with all their partners can be followed."""
    pairs = np.cumsum([facts.partners.get(name, len(members)) for name in members])
    most = min(_MAX_PAIRS, _MAX_CELLS // max(len(facts.span), 1))
    return list(members[: max(int(np.searchsorted(pairs, most, "right")), 1)])


def nearest_partners(
    evidence: LoadEvidence, observers: Sequence[str], members: Sequence[str]
) -> dict[str, Any]:
    """For each member, the one among the observers that comes nearest to its net load."""
    nearest: dict[str, tuple[str, LoadFinding]] = {}
    opening_errors: dict[str, float] = {}
    slots: dict[str, int] = {}
    for observer in observers:
        known = [
            name
            for name in members
            if name in evidence.contracts_kw[observer] or evidence.exchanges.clues([observer], name)
        ]
        for name, finding in evidence.findings([observer], dict.fromkeys(known)).items():
            opening_errors[name] = min(finding.opening_error, opening_errors.get(name, 1.0))
            slots[name] = max(evidence.slots_recovered(observer, name), slots.get(name, 0))
            if name not in nearest or finding.error < nearest[name][1].error:
                nearest[name] = observer, finding
    loads = {
        name: {
            "partner": partner,
            "opening_error": round(opening_errors[name], 4),
            "slots_recovered": slots[name],
        }
        | finding.plain()
        for name, (partner, finding) in nearest.items()
    }
    return {"observers": len(observers), **counts([each for _, each in nearest.values()]), "loads": loads}
