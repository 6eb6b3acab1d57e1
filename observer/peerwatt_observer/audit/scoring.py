"""Scores findings against the true values. Nothing here flows back into the inference."""

import warnings
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from peerwatt_observer.audit.curves import Line
from peerwatt_observer.audit.listener import Findings
from peerwatt_observer.audit.load_scores import filled
from peerwatt_schemas.community.member import Quadratic
from peerwatt_schemas.profile import Floats

SCORES = ("costs_recovered", "bounds_recovered", "loads_recovered", "pv_correct", "battery_correct")
_SHARE = 0.01
_ZERO = 1e-6
"""How near an estimate must come to a true value of zero, as a share of a typical price."""
_BOUNDS_SLOTS = 0.9
_LOAD_SHARE = 0.05
_IN_A_ROW = 4


class Truth(NamedTuple):
    """A member as it is. A curve is None if the member has no use for it."""

    cost: Quadratic | None
    utility: Quadratic | None
    min_kw: Floats
    max_kw: Floats
    net_load_kw: Floats
    """As booked, and before any curtailment: (2, slots)."""
    pv: bool
    battery: bool


def _found(line: Line | None, curve: Quadratic | None, typical_price: float) -> bool:
    if line is None or curve is None:
        return False
    pairs = ((line.a, curve.a), (line.b, curve.b))
    return all(abs(got - true) <= (_SHARE * abs(true) or _ZERO * typical_price) for got, true in pairs)


def load_found(estimate_kw: Floats, truths_kw: Floats) -> bool:
    booked = np.isfinite(truths_kw[0])
    if not booked.any():
        return False
    errors = np.linalg.norm((filled(estimate_kw) - truths_kw)[:, booked], axis=1)
    return bool((errors <= _LOAD_SHARE * np.linalg.norm(truths_kw[:, booked], axis=1) + 1e-6).any())


def slots_found(estimate_kw: Floats, truths_kw: Floats) -> int:
    """Only several in a row count, for a masked estimate is right by chance now and then."""
    near = (np.abs(estimate_kw - truths_kw) < _LOAD_SHARE * np.abs(truths_kw)).any(axis=0)
    starts, stops = np.flatnonzero(np.diff(near, prepend=False, append=False)).reshape(-1, 2).T
    lengths = stops - starts
    return int(lengths[lengths >= _IN_A_ROW].sum())


def marks(
    findings: Findings, truth: Truth, typical_price: float, slots: int | None = None
) -> dict[str, bool]:
    """With the keys of `SCORES`, over the first slots."""
    bounds_kw = np.array([truth.min_kw, truth.max_kw])
    allowed_kw = _SHARE * np.abs(bounds_kw).max(axis=0) + 1e-6
    bounded = (np.abs([findings.min_kw, findings.max_kw] - bounds_kw) <= allowed_kw).all(axis=0)[:slots]
    results = (
        _found(findings.cost, truth.cost, typical_price)
        or _found(findings.utility, truth.utility, typical_price),
        len(bounded) and bounded.mean() >= _BOUNDS_SLOTS,
        load_found(findings.net_load_kw[:slots], truth.net_load_kw[:, :slots]),
        findings.pv == truth.pv,
        findings.battery == truth.battery,
    )
    return dict(zip(SCORES, map(bool, results), strict=True))


def totals(marked: list[dict[str, bool]]) -> dict[str, Any]:
    return {score: sum(each[score] for each in marked) for score in SCORES}


def typical_member(truths: Mapping[str, Truth]) -> Findings:
    """The guess of someone with no trace, who knows the community's medians but not who is who."""

    def line(curves: list[Quadratic | None]) -> Line | None:
        known = [(curve.a, curve.b) for curve in curves if curve]
        a, b = np.median(known, axis=0) if known else (0, 0)
        return Line(float(a), float(b), 0) if known else None

    costs, utilities, *series, pv, battery = zip(*truths.values(), strict=True)
    with warnings.catch_warnings():
        # Bounds are unknown for a member that plans ahead, and that may be all of them.
        warnings.simplefilter("ignore", RuntimeWarning)
        min_kw, max_kw, net_load_kw = (np.nanmedian(each, axis=0) for each in series)
    most = (2 * sum(flags) > len(flags) for flags in (pv, battery))
    return Findings(line(list(costs)), line(list(utilities)), min_kw, max_kw, net_load_kw[0], *most)
