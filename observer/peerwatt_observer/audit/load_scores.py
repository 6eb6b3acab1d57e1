"""Scores estimates of a net load. Its shape counts without its scale, for it shows when someone is home."""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np

from peerwatt_observer.audit.facts import PublicFacts
from peerwatt_observer.audit.usual_home import UsualHome
from peerwatt_observer.ledger.database import Ledger
from peerwatt_schemas.profile import Floats

SHAPE_SHARE = 0.25
"""A shape counts as recovered if its error is at most this."""
SHAPE_SLOTS = 12
"""Fewer have no shape to speak of."""
_OWN_LOADS = 20


class Closest(NamedTuple):
    """Of several estimates."""

    method: str
    error: float
    """The root mean square at the best scale, as a share of the true load's."""
    estimate_kw: Floats
    """At that scale."""
    true_kw: Floats


def true_loads(ledger: Ledger, facts: PublicFacts, names: Iterable[str]) -> dict[str, Floats]:
    """Each member's net load as booked, and as it was before any curtailment: (2, slots). Either tells."""
    span = facts.span
    loads_kw = {name: np.full((2, len(span)), np.nan) for name in names}
    query = """
        SELECT slot, agent, -power_kw, -power_kw - coalesce(value, 0) FROM dispatch
        LEFT JOIN (SELECT * FROM figures WHERE name = 'curtailed_kw') USING (agent, slot)
        WHERE slot >= ? AND slot < ?"""
    for slot, name, *load_kw in ledger.db.execute(query, (span.start, span.stop)):
        if name in loads_kw:
            loads_kw[name][:, slot - span.start] = load_kw
    return loads_kw


def filled(estimate_kw: Floats) -> Floats:
    """A gap is bridged by a straight line, as anyone would."""
    known = np.flatnonzero(np.isfinite(estimate_kw))
    if not 0 < len(known) < len(estimate_kw):
        return estimate_kw
    return np.interp(np.arange(len(estimate_kw)), known, estimate_kw[known])


def shapes(estimates: Mapping[str, Floats], truths_kw: Floats) -> list[Closest]:
    """Each estimate that says anything, the closest first. None of a load that is too short, or nothing."""
    booked = np.isfinite(truths_kw[0])
    if booked.sum() < SHAPE_SLOTS or not truths_kw[0, booked].any():
        return []
    true_kw, scored = truths_kw[:, booked], []
    size = (true_kw**2).sum(axis=1)
    for method, estimate_kw in estimates.items():
        whole_kw = filled(estimate_kw[: len(booked)])
        own_size = whole_kw[booked] @ whole_kw[booked]
        if 0 < own_size < np.inf:
            scale = np.maximum(true_kw @ whole_kw[booked] / own_size, 0.0)
            errors = np.sqrt(np.maximum(1 - scale**2 * own_size / size, 0.0))
            best = int(np.nanargmin(errors))
            scored.append(Closest(method, float(errors[best]), scale[best] * whole_kw, truths_kw[best]))
    return sorted(scored, key=lambda each: round(each.error, 4))


def sunshine(ledger: Ledger, facts: PublicFacts) -> Floats:
    """Anyone can look at the sky. All the members' PV stands in for that, or else a clear day does."""
    span = facts.span
    query = "SELECT slot, value FROM figures WHERE name = 'pv_kw' AND agent = ? AND slot >= ? AND slot < ?"
    sun = np.zeros(len(span))
    for participant in ledger.about.participants:
        for slot, pv_kw in ledger.rows(query, participant.name, span.start, span.stop):
            sun[slot - span.start] += pv_kw
    clear_day: Floats = np.sin(np.pi * ((facts.hour - 6) / 14).clip(0, 1)) ** 2
    return sun / float(sun.max()) if sun.any() else clear_day


def guesses(home: UsualHome, own_kw: Iterable[Floats]) -> dict[str, Floats]:
    """What an observer can say with no trace. `own_kw` are the net loads of its own members."""
    own = {f"own_{at}": load_kw[0] for at, load_kw in zip(range(_OWN_LOADS), own_kw, strict=False)}
    flat = np.ones(len(home.sun))
    homes = {"no_pv": home.load, "some_pv": home.load - 6 * home.sun, "much_pv": -home.sun}
    return {"steady_draw": flat, "steady_output": -flat, **homes, **own}
