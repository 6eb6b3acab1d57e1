"""The ways in which a partner can estimate a member's net load. Most give its shape and not its scale."""

from collections import defaultdict
from collections.abc import Collection

import numpy as np

from peerwatt_observer.audit.exchanges import Clues
from peerwatt_observer.audit.facts import PublicFacts
from peerwatt_observer.audit.usual_home import UsualHome
from peerwatt_observer.ledger.database import Ledger
from peerwatt_schemas.profile import Floats

_NEARBY_HOURS = 1.0
_BELIEF = 0.25
"""A mask spreads the sizes of trades far more than the load does, so only this part of a change counts."""
_DUST_KW = 1e-6
_TRADED = 1e-3
"""Of the largest contract. Less is what is left of a trade that came to nothing."""


def contracts_of(
    ledger: Ledger, facts: PublicFacts, parties: Collection[str]
) -> dict[str, dict[str, Floats]]:
    """What each party delivered to each other. It is told that in its outcomes, and in its bill."""
    span = facts.span
    delivered_kw: dict[str, dict[str, Floats]] = {
        name: defaultdict(lambda: np.zeros(len(span))) for name in parties
    }
    query = "SELECT slot, seller, buyer, power_kw FROM contracts WHERE slot >= ? AND slot < ?"
    for slot, seller, buyer, power_kw in ledger.db.execute(query, (span.start, span.stop)):
        if seller in delivered_kw:
            delivered_kw[seller][buyer][slot - span.start] += power_kw
        if buyer in delivered_kw:
            delivered_kw[buyer][seller][slot - span.start] -= power_kw
    return {name: dict(others) for name, others in delivered_kw.items()}


def from_the_opening(clues: Clues) -> Floats:
    """The net load itself, by the surest inverse in each slot. NaN throughout if the opening was secret."""
    load_kw = np.full(len(clues.side), np.nan)
    for inverted_kw in clues.inverted_kw.values() if clues.plainly else ():
        load_kw = np.where(np.isnan(load_kw), inverted_kw, load_kw)
    return load_kw


def estimates(
    clues: Clues | None, contracts_kw: Floats | None, facts: PublicFacts, home: UsualHome
) -> dict[str, Floats]:
    """By method. Each is NaN where it cannot tell."""
    found: dict[str, Floats] = dict(clues.inverted_kw) if clues else {}
    # With nothing to go by, a home draws power.
    side = np.nan_to_num(clues.side, nan=1.0) if clues else np.ones(len(facts.hour))
    traded_kw = None if contracts_kw is None else _where_traded(contracts_kw)
    if traded_kw is not None:
        side = np.where(np.isnan(traded_kw), side, np.sign(traded_kw))
    # Whoever never buys is no home.
    usual = home.fitted_to(side) if (side > 0).any() else side
    if (side < 0).any():
        found["selling_hours"] = usual
    if clues and (largest_kw := _where_traded(clues.largest_kw)) is not None:
        found["later_steps"] = usual * _deviation(largest_kw, side, facts)
    if contracts_kw is not None and traded_kw is not None:
        found["contracts"] = contracts_kw
        found["mean_contracts"] = usual * _deviation(traded_kw, side, facts)
        # Now and then a contract is for the whole net load, and never for more.
        most_kw = np.fmax.reduce(_nearby(np.abs(traded_kw), facts), axis=1)
        found["largest_contracts"] = side * np.nan_to_num(most_kw, nan=np.nanmedian(most_kw) / 2)
        found["whole_contracts"] = np.where(
            np.isnan(traded_kw), side * np.nanmedian(np.abs(traded_kw)), traded_kw
        )
        if len(side) * facts.slot_hours >= 48:
            found["many_days"] = _over_days(found["whole_contracts"], facts)
    return found


def _where_traded(power_kw: Floats) -> Floats | None:
    """NaN where there was no trade, which says nothing of the load. None if there never was one."""
    size_kw = np.nan_to_num(np.abs(power_kw))
    traded = size_kw > max(_TRADED * size_kw.max(initial=0.0), _DUST_KW)
    return np.where(traded, power_kw, np.nan) if traded.any() else None


def _deviation(traded_kw: Floats, side: Floats, facts: PublicFacts) -> Floats:
    """How far the sizes nearby lie from their mean, as a factor."""
    level = np.log(np.abs(traded_kw))
    for way in (side > 0, side < 0):
        if np.isfinite(level[way]).any():
            level[way] -= np.nanmean(level[way])
    factor: Floats = np.exp(_nearby(np.nan_to_num(level), facts).mean(axis=1) * _BELIEF)
    return factor


def _nearby(values: Floats, facts: PublicFacts) -> Floats:
    """For each slot, the values in the slots around it."""
    reach = max(round(_NEARBY_HOURS / facts.slot_hours), 1)
    return np.lib.stride_tricks.sliding_window_view(np.pad(values, reach, "edge"), 2 * reach + 1)


def _over_days(values: Floats, facts: PublicFacts) -> Floats:
    """The mean at each time of day: a home's habits."""
    _, time_of_day = np.unique(facts.hour, return_inverse=True)
    mean: Floats = (np.bincount(time_of_day, values) / np.bincount(time_of_day))[time_of_day]
    return mean
