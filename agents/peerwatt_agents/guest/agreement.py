"""Reads a guest's negotiation and its outcome as its device needs them: prices in full, and limits."""

from collections.abc import Mapping

import numpy as np

from peerwatt_agents.designs.peer_to_peer.negotiation.state import NegotiationState
from peerwatt_agents.guest.device import Offer, Planned, Slot
from peerwatt_schemas.config.process import Terms
from peerwatt_schemas.messages.closing import Outcome

_DUST_KW = 1e-4
_NO_TARIFF = 1e-6


def planned(
    slots: list[Slot], negotiation: NegotiationState, terms: Mapping[str, Terms], offer: Offer
) -> list[Planned]:
    steering, net_kw, trades_kw = negotiation.steering, negotiation.net_kw, negotiation.power_kw
    fees, trade_tariffs = np.zeros((2, *trades_kw.shape))
    for row, name in enumerate(negotiation.partners.names):
        fees[row] = np.where(trades_kw[row] > 0, terms[name].sell_fee, terms[name].buy_fee)
        trade_tariffs[row] = steering.trade_tariffs.get(name, 0.0)
    volume_kw = np.abs(trades_kw).sum(axis=0)
    weights, way = np.abs(trades_kw) / np.where(volume_kw > 0, volume_kw, 1.0), np.sign(net_kw)
    price = (weights * negotiation.price).sum(axis=0)
    tariff = steering.tariff + way * (weights * trade_tariffs).sum(axis=0)
    full_price = price - way * (weights * fees).sum(axis=0) - tariff
    # Where a tariff holds a power down, the grid was checked with that power and no more.
    feed_in_kw = np.minimum(steering.max_kw, np.where(tariff > _NO_TARIFF, net_kw, np.inf)).clip(0.0)
    draw_kw = np.minimum(-steering.min_kw, np.where(tariff < -_NO_TARIFF, -net_kw, np.inf)).clip(0.0)
    set_points, curtailed = offer.set_points(net_kw), offer.curtails(net_kw) > _DUST_KW
    trades = np.abs(net_kw) > _DUST_KW
    return [
        Planned(
            slot,
            float(net_kw[at]),
            {key: float(column[at]) for key, column in set_points.items()},
            float(price[at]) if trades[at] else None,
            float(full_price[at]) if trades[at] else None,
            float(tariff[at]),
            float(feed_in_kw[at]),
            float(draw_kw[at]),
            bool(curtailed[at]),
        )
        for at, slot in enumerate(slots)
    ]


def as_booked(plan: list[Planned], outcome: Outcome) -> list[Planned]:
    booked = []
    for at, (entry, power_kw) in enumerate(zip(plan, outcome.power_kw, strict=False)):
        deals = [
            (abs(trade.power_kw[at]), trade.price[at])
            for trade in outcome.contracts.values()
            if at < len(trade.price)
        ]
        volume_kw = sum(kw for kw, _ in deals)
        price = sum(kw * each for kw, each in deals) / volume_kw if volume_kw else None
        booked.append(entry._replace(power_kw=power_kw, price=price))
    return booked
