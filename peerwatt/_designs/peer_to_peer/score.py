"""The figures of a finished run that take the whole community to work out."""

import numpy as np

from peerwatt._community.loaded import LoadedCommunity
from peerwatt._designs.peer_to_peer.no_market import dealing_alone
from peerwatt._designs.peer_to_peer.printed_rci import measure_printed_rci
from peerwatt_observer.ledger.database import PUBLIC, Ledger
from peerwatt_schemas.base import EXTERNAL_GRID


def score(loaded: LoadedCommunity, ledger: Ledger) -> None:
    """Adds the welfare with no market, in which each member deals with the external grid alone."""
    community, slots = loaded.community, ledger.next_slot
    if not slots:
        return
    supplier, hours = community.external_grid, community.slot_hours
    no_market = dealing_alone(loaded, slots)
    alone = (
        sum(private_record["value"] for private_record in no_market.private_records) / hours
        - no_market.trade_cost
    )
    # The slope makes the exchange dearer than the posted prices say.
    exchange = ledger.rows("SELECT power_kw FROM dispatch WHERE agent = ? ORDER BY slot", EXTERNAL_GRID)
    slope_cost = supplier.slope / 2 * np.array(exchange).ravel() ** 2
    alone -= supplier.slope / 2 * no_market.power_kw.sum(axis=1) ** 2
    ledger.add_figures(
        [
            (PUBLIC, 0, {"no_market_welfare": (alone * hours).tolist()}),
            (EXTERNAL_GRID, 0, {"value": (-slope_cost * hours).tolist()}),
        ]
    )
    measure_printed_rci(loaded, ledger)
