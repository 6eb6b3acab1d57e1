"""Who got whose energy, given the contracts and what the meters show.

With the rule `metered`, in each slot:

1. A contract counts as far as both meters bear it out.
2. Surplus and deficit that are left are shared by the usual key.
3. The rest goes to each party's supplier.

With the rule `firm`, contracts between neighbours stand whole, and step 2 is left out.
"""

from typing import Literal, NamedTuple

import numpy as np

from peerwatt._settle.booked import BUYING, SELLING, Booked, Flows
from peerwatt_schemas.profile import Floats

Rule = Literal["metered", "firm"]

_DUST_KW = 1e-9
_MAX_CUTS = 100
_SAME_PRICE = 1e-3
"""A local price that was negotiated down to the supplier's lies within this share of it."""


class Allocation(NamedTuple):
    contract: Flows
    """Between neighbours, or with a manager."""
    shared: Flows
    supplier: Flows


def allocate(booked: Booked, metered_kw: Floats, withheld_kw: Floats, rule: Rule) -> Allocation:
    """`withheld_kw` is beyond a curtailment, and is shared with nobody. A manager's meter shows zero."""
    shape, supplier = metered_kw.shape, metered_kw.shape[1] - 1
    contracts = booked.contracts if rule == "firm" else _borne_out(booked, metered_kw)
    is_local = (contracts.seller != supplier) & (contracts.buyer != supplier)
    local = contracts.only(is_local & (contracts.power_kw > _DUST_KW))
    rest_kw = metered_kw - local.net_kw(shape)
    planned_kw = contracts.only(~is_local).net_kw(shape)
    offered_kw = (rest_kw - withheld_kw).clip(np.minimum(rest_kw, 0.0), np.maximum(rest_kw, 0.0))
    shared = _share(booked, offered_kw * (rule == "metered"), planned_kw)
    return Allocation(local, shared, _with_suppliers(booked, rest_kw - shared.net_kw(shape)))


def _borne_out(booked: Booked, metered_kw: Floats) -> Flows:
    """Whoever delivered less than it sold has all its sales cut by one share, and likewise a buyer.

    A party that passes energy on can deliver only what reaches it, so a cut travels along a chain.
    """
    flows, shape = booked.contracts, metered_kw.shape
    delivered_kw = metered_kw.clip(np.minimum(booked.power_kw, 0.0), np.maximum(booked.power_kw, 0.0))
    for _ in range(_MAX_CUTS):
        traded_kw = np.array([flows.total(end, flows.power_kw, shape) for end in (flows.buyer, flows.seller)])
        allowed_kw = traded_kw[::-1] + np.maximum((-delivered_kw, delivered_kw), 0.0)
        over = traded_kw > allowed_kw * (1 + _DUST_KW) + _DUST_KW
        over[:, :, -1] = False
        if not over.any():
            break
        kept = np.divide(allowed_kw, traded_kw, out=np.ones_like(traded_kw), where=over)
        share = np.minimum(kept[BUYING, flows.slot, flows.buyer], kept[SELLING, flows.slot, flows.seller])
        flows = flows._replace(power_kw=flows.power_kw * share)
    return flows


def _local_price(booked: Booked) -> Floats:
    """For each slot: the mean of its local contracts, or else midway between the community's two prices."""
    flows, slots, supplier = booked.contracts, len(booked.power_kw), booked.power_kw.shape[1] - 1
    local_kw = flows.power_kw * (flows.seller != supplier) * (flows.buyer != supplier)
    volume_kw, worth = (np.bincount(flows.slot, each, slots) for each in (local_kw, local_kw * flows.price))
    # The dust that a negotiation leaves has no price worth the name.
    traded = volume_kw > _SAME_PRICE * np.abs(booked.power_kw).max(axis=1)
    price: Floats = np.divide(worth, volume_kw, out=booked.prices[:, :, supplier].mean(axis=0), where=traded)
    return price


def _share(booked: Booked, offered_kw: Floats, planned_kw: Floats) -> Flows:
    """Among those who do no worse by it than with their supplier.

    What two parties both planned to trade with a supplier stays so: the market had its reason.
    """
    price = _local_price(booked)
    signs = np.array((-1.0, 1.0))[:, None, None]
    advantage = signs * (price[:, None] - booked.prices) + booked.supplier_fees - booked.sharing_fees
    willing = advantage >= -_SAME_PRICE * np.abs(booked.prices)
    willing[:, :, -1] = False
    sides_kw = np.maximum(signs * offered_kw, 0.0) * willing
    unplanned_kw = np.maximum(sides_kw - np.maximum(signs * planned_kw, 0.0), 0.0).sum(axis=(0, 2))
    totals_kw = sides_kw.sum(axis=2)
    volume_kw = np.minimum(totals_kw.min(axis=0), unplanned_kw)
    shares = np.divide(volume_kw, totals_kw, out=np.zeros_like(totals_kw), where=totals_kw > 0)

    # The key gives each party's total. Pairing them off in order takes a row for each party, not each pair.
    ends_kw = (sides_kw * shares[:, :, None]).reshape(2, -1).cumsum(axis=1)
    edges_kw = np.unique(np.append(ends_kw[ends_kw <= ends_kw[:, -1].min()], 0.0))
    power_kw = np.diff(edges_kw)
    cells = [side.searchsorted(edges_kw[:-1] + power_kw / 2) for side in ends_kw]
    (slot, seller_slot), (buyer, seller) = np.divmod(cells, offered_kw.shape[1])
    fees = np.array((booked.sharing_fees[BUYING, slot, buyer], booked.sharing_fees[SELLING, slot, seller]))
    flows = Flows(slot, seller, buyer, power_kw, price[slot], fees, np.zeros_like(fees))
    return flows.only((slot == seller_slot) & (power_kw > _DUST_KW))


def _with_suppliers(booked: Booked, rest_kw: Floats) -> Flows:
    contracts, supplier = booked.contracts, rest_kw.shape[1] - 1
    on_trades = np.zeros((2, *rest_kw.shape))
    for side, end, party in (
        (BUYING, contracts.seller, contracts.buyer),
        (SELLING, contracts.buyer, contracts.seller),
    ):
        chosen = end == supplier
        on_trades[side, contracts.slot[chosen], party[chosen]] = contracts.tariffs[side, chosen]
    slot, party = np.nonzero(np.abs(rest_kw[:, :-1]) > _DUST_KW)
    sells = rest_kw[slot, party] > 0
    cell, payer = (sells.astype(np.intp), slot, party), np.array((~sells, sells))
    return Flows(
        slot,
        np.where(sells, party, supplier),
        np.where(sells, supplier, party),
        np.abs(rest_kw[slot, party]),
        booked.prices[cell],
        payer * booked.supplier_fees[cell],
        payer * on_trades[cell],
    )
