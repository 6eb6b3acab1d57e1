"""The rows of a comparison that need no market: alone, alone and curtailed, and the usual sharing key."""

import dataclasses
import time
from collections.abc import Iterator

import numpy as np

from peerwatt._community.loaded import LoadedCommunity
from peerwatt._designs.comparison_rows import Row
from peerwatt._designs.peer_to_peer.curtailment import violations_at
from peerwatt._designs.peer_to_peer.manager_routes import Routes
from peerwatt._designs.peer_to_peer.no_market import Alone, curtailed, dealing_alone, fees_and_preferences
from peerwatt_observer.results.gains import Gain
from peerwatt_schemas.profile import Floats


def no_market_rows(loaded: LoadedCommunity) -> Iterator[Row]:
    started = time.monotonic()
    for row in _rows(loaded):
        yield dataclasses.replace(row, seconds=time.monotonic() - started)
        started = time.monotonic()


def _rows(loaded: LoadedCommunity) -> Iterator[Row]:
    alone = dealing_alone(loaded, loaded.community.slots)
    baseline, _ = curtailed(loaded, alone, [])
    power_kw = baseline.column("power_kw")
    nothing = np.zeros_like(power_kw)
    if loaded.grid is None:
        yield _row("no market", loaded, baseline, nothing)
    else:
        unsafe = _row("no market", loaded, alone, nothing)
        yield dataclasses.replace(unsafe, members=(), coordinator_takings=None)
        yield _row("no market, curtailed", loaded, baseline, nothing)
    # A consumer that draws c gets min(c, G·c/Σc) of the feed-in G, and likewise each producer.
    sides_kw = np.array((np.maximum(power_kw, 0.0), np.minimum(power_kw, 0.0)))
    totals_kw = np.abs(sides_kw.sum(axis=2, keepdims=True))
    shared_kw = (sides_kw * totals_kw.min(axis=0) / np.where(totals_kw > 0, totals_kw, 1.0)).sum(axis=0)
    yield _row("sharing key", loaded, baseline, shared_kw)


def _row(label: str, loaded: LoadedCommunity, alone: Alone, shared_kw: Floats) -> Row:
    """What is shared changes hands midway between the community's two posted prices."""
    community, hours, power_kw = loaded.community, loaded.community.slot_hours, alone.column("power_kw")
    exchange_kw, routes = power_kw - shared_kw, Routes(loaded)
    local_terms = [routes.mean_local_terms(member.name) for member in community.members]
    fees, preferences = np.array(fees_and_preferences(local_terms, shared_kw))
    midway = np.mean(community.external_grid.prices(0, community.slots), axis=0)[:, None]
    bills = hours * (alone.bills(exchange_kw) + fees - midway * shared_kw).sum(axis=0)
    no_market_bills = hours * alone.bills(power_kw).sum(axis=0)
    on_exchange = fees_and_preferences(alone.terms, exchange_kw)
    fees, preferences = fees + on_exchange[0], preferences + on_exchange[1]
    disliked = hours * (preferences - fees_and_preferences(alone.terms, power_kw)[1]).sum(axis=0)

    supply_cost = alone.energy_cost(exchange_kw).sum(axis=1) + alone.slope / 2 * power_kw.sum(axis=1) ** 2
    welfare = alone.column("value").sum(axis=1) - hours * supply_cost
    preferences_and_fees = hours * (fees + preferences).sum(axis=1)
    figures = np.array((bills, no_market_bills, no_market_bills - bills - disliked)).T.round(6) + 0.0
    return Row(
        label,
        float(welfare.sum()),
        curtailed_kwh=hours * float(alone.column("curtailed_kw").sum()),
        violations=violations_at(loaded, power_kw),
        preferences_and_fees=float(preferences_and_fees.sum()),
        by_slot=welfare - preferences_and_fees,
        members=[
            Gain(each.name, *own) for each, own in zip(community.members, figures.tolist(), strict=True)
        ],
        coordinator_takings=hours * float(fees.sum()),
    )
