"""Each member's power with no market, and its right: the power on which it gets its tariff back."""

from collections.abc import Mapping

import numpy as np

from peerwatt_coordinator.designs.peer_to_peer.policies.policy import GridSignals
from peerwatt_coordinator.designs.peer_to_peer.pro_rata import cut_pro_rata, ease_shifting
from peerwatt_coordinator.grid.feeder import Feeder, Injection
from peerwatt_schemas.messages.closing import MemberResult
from peerwatt_schemas.messages.window import Report
from peerwatt_schemas.profile import Floats

_NO_PROMISE = "with no market, no curtailment would keep the limits, so a member may lose in this slot"
_AT_CAP = 1e-6


def with_rights(
    results: Mapping[str, MemberResult],
    feeder: Feeder,
    cleared: Injection,
    unsteered_kw: Floats,
    grid_signals: GridSignals,
    reports: Mapping[str, Report],
) -> dict[str, MemberResult]:
    """In a slot that was not steered, a member's right is the power that it cleared.

    Unless devices had to be eased: what they then draw less in the steered slots, they draw in the others.
    """
    slots, rules = np.flatnonzero(grid_signals.steered), feeder.rules
    wanted_kw, firm_kw, steady_kw = _wishes(feeder, cleared.power_kw, unsteered_kw, reports)
    wanted, firm_kw = ease_shifting(feeder, cleared._replace(power_kw=wanted_kw), firm_kw, steady_kw)
    right_kw = no_market_kw = (cleared if wanted.power_kw is wanted_kw else wanted).power_kw.copy()
    wanted, firm_kw = wanted.at(slots), firm_kw[slots]
    no_market_kw[slots], holds = cut_pro_rata(feeder, wanted, firm_kw)
    if len(rows := np.flatnonzero(~holds)):
        # Rights must fit the grid, or the rent cannot pay for them. So firm demand is cut too.
        silent = np.array([not result.present for result in results.values()])
        no_market_kw[slots[rows]], _ = cut_pro_rata(feeder, wanted.at(rows), firm_kw[rows] * silent)
        for slot in slots[rows].tolist() if rules.rent == "returned" else ():
            grid_signals.notes.setdefault(slot, _NO_PROMISE)
    if rules.rights == "registered":
        right_kw = _by_capacity(feeder, cleared.power_kw, grid_signals.tariff[:, :-1])
    capped = cleared.power_kw >= grid_signals.max_kw[:, :-1] - _AT_CAP * (1 + np.abs(cleared.power_kw))
    return {
        name: result.model_copy(
            update={
                "no_market_kw": no_market_kw[:, column].tolist(),
                "right_kw": right_kw[:, column].tolist() if rules.rent == "returned" else None,
                "capped": np.flatnonzero(capped[:, column]).tolist() or None,
            }
        )
        for column, (name, result) in enumerate(results.items())
    }


def _registered_kw(feeder: Feeder, unknown: float) -> tuple[Floats, Floats]:
    """The most that each member may feed in, and draw."""
    members = feeder.participants
    draw_kw = np.array([member.connection_kw or unknown for member in members])
    stated_kw = np.array([member.registered_feed_in_kw for member in members], float)
    return np.where(np.isnan(stated_kw), draw_kw, stated_kw), draw_kw


def _wishes(
    feeder: Feeder, cleared_kw: Floats, unsteered_kw: Floats, reports: Mapping[str, Report]
) -> tuple[Floats, Floats, Floats]:
    """What each member would do alone, the part of it that cannot be cut, and its steady plan.

    One that does not say is taken to want what it reported before it was steered, and to need what it then
    went on drawing. One that is silent cannot be cut at all.
    """
    wanted_kw, firm_kw = unsteered_kw.copy(), cleared_kw.copy()
    steady_kw = np.full_like(cleared_kw, np.nan)
    for column, member in enumerate(feeder.participants):
        report = reports.get(member.name)
        if report is None:
            wanted_kw[:, column] = cleared_kw[:, column]
        elif stated := report.no_market:
            wanted_kw[stated.slots, column], firm_kw[stated.slots, column] = stated.power_kw, stated.firm_kw
            if stated.steady_kw is not None:
                steady_kw[stated.slots, column] = stated.steady_kw
    feed_in_kw, draw_kw = _registered_kw(feeder, np.inf)
    steady_kw = np.where(np.isnan(steady_kw), wanted_kw, steady_kw)
    wanted_kw, steady_kw = np.clip((wanted_kw, steady_kw), np.minimum(-draw_kw, cleared_kw), feed_in_kw)
    return wanted_kw, firm_kw.clip(np.minimum(wanted_kw, 0.0), 0.0), steady_kw


def _by_capacity(feeder: Feeder, cleared_kw: Floats, tariff: Floats) -> Floats:
    """One share of everyone's registered capacity, in the direction that is charged, uses up the rent."""
    feed_in_kw, draw_kw = _registered_kw(feeder, 0.0)
    capacity_kw = np.where(tariff > 0, feed_in_kw, -draw_kw)
    rent, full_rent = ((tariff * each).sum(axis=1, keepdims=True) for each in (cleared_kw, capacity_kw))
    right_kw: Floats = capacity_kw * np.clip(rent / np.where(full_rent > 0, full_rent, np.inf), 0.0, 1.0)
    return right_kw
