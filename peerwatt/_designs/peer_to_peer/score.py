"""The figures of a finished run that take the whole community to work out."""

import numpy as np

from peerwatt._community.loaded import LoadedCommunity
from peerwatt._designs.peer_to_peer.curtailment import guests_of, losses_cost
from peerwatt._designs.peer_to_peer.no_market import Alone, curtailed, dealing_alone, fees_and_preferences
from peerwatt._designs.peer_to_peer.printed_rci import measure_printed_rci
from peerwatt_observer.ledger.database import PUBLIC, Ledger
from peerwatt_observer.results.gains import record_no_market
from peerwatt_schemas.base import EXTERNAL_GRID


def score(loaded: LoadedCommunity, ledger: Ledger) -> None:
    """Adds what the members would have had with no market, each dealing with its supplier alone."""
    community, slots = loaded.community, ledger.next_slot
    if not slots:
        return
    supplier, hours = community.external_grid, community.slot_hours
    no_market = dealing_alone(loaded, slots)
    _record_baseline(loaded, ledger, no_market)
    # `savings` is against this welfare, which minds no limit.
    power_kw = no_market.column("power_kw")
    alone = (no_market.column("value") / hours - no_market.energy_cost(power_kw)).sum(axis=1)
    # The slope makes the exchange dearer than the posted prices say.
    exchange = ledger.rows("SELECT power_kw FROM dispatch WHERE agent = ? ORDER BY slot", EXTERNAL_GRID)
    slope_cost = supplier.slope / 2 * np.array(exchange).ravel() ** 2
    alone -= supplier.slope / 2 * power_kw.sum(axis=1) ** 2
    ledger.add_figures(
        [
            (PUBLIC, 0, {"no_market_welfare": (alone * hours).tolist()}),
            (EXTERNAL_GRID, 0, {"value": (-slope_cost * hours).tolist()}),
        ]
    )
    measure_printed_rci(loaded, ledger)


def _record_baseline(loaded: LoadedCommunity, ledger: Ledger, alone: Alone) -> None:
    guests = guests_of(loaded, ledger)
    baseline, holds = curtailed(loaded, alone, guests)
    hours, power_kw = loaded.community.slot_hours, baseline.column("power_kw")
    bills = hours * (baseline.bills(power_kw) + losses_cost(loaded, ledger, power_kw, guests)).sum(axis=0)
    values = (baseline.column("value") - hours * fees_and_preferences(baseline.terms, power_kw)[1]).sum(
        axis=0
    )
    members = {
        member.name: (bill, value)
        for member, bill, value in zip(loaded.community.members, bills.tolist(), values.tolist(), strict=True)
        if not member.attached
    }
    record_no_market(
        ledger, members, hours * float(baseline.column("curtailed_kw").sum()), int((~holds).sum())
    )
