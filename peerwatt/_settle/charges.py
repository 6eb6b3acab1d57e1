"""Congestion tariffs on metered power, and the rent that goes back. Money is for an hour of each slot."""

from typing import NamedTuple

import numpy as np

from peerwatt._settle.booked import SELLING, Booked
from peerwatt_schemas.profile import Flags, Floats

_NOTICEABLE = 1e-3
"""Of the supplier's price. A smaller tariff is a side effect of a limit elsewhere, and curtails nobody."""
_RESOLUTION_KW = 0.004
"""A meter counts whole watt hours in a quarter of an hour."""


class Deviations(NamedTuple):
    """How the meters depart from the schedule. Arrays are (slots, parties)."""

    borne_out: Floats
    """The share of its schedule that a member lived up to. Its right shrinks likewise."""
    overrun_kw: Floats
    """Power beyond the schedule, in the direction that the coordinator was holding back."""
    surcharge: Floats
    """Per kWh of overrun, where a cap and no tariff held the member back."""


def deviations(booked: Booked, metered_kw: Floats, members: Flags) -> Deviations:
    power_kw, tariff = booked.power_kw, booked.tariff
    size_kw = np.where(np.abs(booked.no_market_kw) > np.abs(power_kw), booked.no_market_kw, power_kw)
    shortfall_kw = (np.sign(size_kw) * (power_kw - metered_kw)).clip(0.0, np.abs(size_kw))
    borne_out = 1 - np.divide(shortfall_kw, np.abs(size_kw), out=np.zeros_like(size_kw), where=size_kw != 0)

    noticeable = np.abs(tariff) > _NOTICEABLE * np.abs(booked.posted).max(axis=0)
    # A silent member is booked with no feed-in, and no tariff. Falling silent must not pay either.
    is_full = ((noticeable & (tariff > 0)) | booked.capped).any(axis=1, keepdims=True)
    capped = booked.capped | (members & booked.silent & is_full)
    held_back = np.where(capped, 1.0, np.sign(tariff) * noticeable)
    # A consumer that uses less in a sunny hour has overrun nothing.
    excused_kw = shortfall_kw * (held_back * size_kw < 0)
    overrun_kw = held_back * np.maximum(held_back * (metered_kw - power_kw) - excused_kw, 0.0)
    return Deviations(borne_out, overrun_kw, capped * np.maximum(booked.prices[SELLING] - tariff, 0.0))


def tariffs_and_rent(
    booked: Booked, metered_kw: Floats, off: Deviations, trade_tariffs: Floats, members: Flags, hours: float
) -> tuple[Floats, Floats]:
    """Both are positive when the member pays. `members` says who has a part in each slot."""
    shape = metered_kw.shape
    tariffs = booked.tariff * metered_kw + trade_tariffs + off.surcharge * off.overrun_kw
    as_booked = booked.tariff * booked.power_kw + booked.contracts.paid(booked.contracts.tariffs, shape)

    # What was booked net of rent stands as far as the meter bears it out, and as far as the other side's do.
    net = _balanced(np.nan_to_num(as_booked - booked.rent / hours) * off.borne_out)
    # Overruns are paid to those who had none, so that members cannot gain by ignoring a signal together.
    overrun = (booked.tariff + off.surcharge) * off.overrun_kw
    obeyed = members & (np.abs(off.overrun_kw) <= _RESOLUTION_KW)
    each = overrun.sum(axis=1, keepdims=True) / np.maximum(obeyed.sum(axis=1, keepdims=True), 1)
    net += overrun - obeyed * each

    # A coordinator that keeps the rent pays out no more than it takes in, unless it was booked to.
    credits = np.maximum(-tariffs, 0.0).sum(axis=1, keepdims=True)
    short = np.minimum(as_booked.sum(axis=1, keepdims=True), 0.0) - tariffs.sum(axis=1, keepdims=True)
    kept = tariffs + np.maximum(-tariffs, 0.0) * (short / np.where(credits > 0, credits, np.inf)).clip(
        0.0, 1.0
    )

    returned = ~np.isnan(booked.rent).all(axis=1, keepdims=True)
    return np.where(returned, tariffs, kept), np.where(returned, net - tariffs, 0.0)


def _balanced(amounts: Floats) -> Floats:
    """The larger of what is paid and what is received in a slot is cut to the smaller."""
    sides = np.array((np.maximum(amounts, 0.0), np.minimum(amounts, 0.0)))
    totals = np.abs(sides.sum(axis=2, keepdims=True))
    balanced: Floats = (sides * totals.min(axis=0) / np.where(totals > 0, totals, 1.0)).sum(axis=0)
    return balanced


def no_market_cost(booked: Booked, metered_kw: Floats, off: Deviations, members: Flags) -> Floats:
    """What the same readings would have cost with the supplier alone, curtailed where the grid was full."""
    by_market_kw = off.borne_out * (booked.power_kw - booked.no_market_kw)
    power_kw = metered_kw - by_market_kw - np.maximum(off.overrun_kw, 0.0)
    # A cap on the community's exchange moves the supplier's price, and there would be none with no market.
    (buying, selling), fees = (
        np.where(booked.steered[:, None], booked.posted, booked.prices),
        booked.supplier_fees,
    )
    cost: Floats = -power_kw * np.where(power_kw > 0, selling - fees[1], buying + fees[0])
    return cost + booked.losses.no_market_cost(power_kw, members) if booked.losses else cost
