"""Returns the congestion rent, and books what each member would have done and paid with no market.

A member gets back its tariff on its right. What is then left of a slot's rent goes to the members in equal
shares. Rights can also cost a little more than the rent, because a grid's limits are not linear. That
shortfall is taken from those who gain by the market, so that it makes nobody lose.
"""

from collections.abc import Callable, Sequence

import numpy as np

from peerwatt_observer.ledger.booking import Booking, Right, Transfer
from peerwatt_schemas.base import COORDINATOR
from peerwatt_schemas.messages.closing import Verdict
from peerwatt_schemas.profile import Floats

AloneCost = Callable[[str, Floats], Floats]
"""What a member would pay its supplier for an hour of this power in each slot, with fees."""


def book_rights(
    booking: Booking, verdict: Verdict, members: Sequence[str], alone_cost: AloneCost, slot_hours: float
) -> None:
    results = [verdict.members[name] for name in members]
    power_kw = np.array([result.power_kw for result in results])
    no_market_kw = np.array([result.no_market_kw or result.power_kw for result in results])
    no_market_cost = np.array(list(map(alone_cost, members, no_market_kw)))
    rent = None
    if any(result.right_kw for result in results):
        rent = slot_hours * _rent(booking, verdict, members, power_kw, alone_cost)
        booking.transfers += [
            Transfer(COORDINATOR, name, "rent", amount)
            for name, amount in zip(members, rent.sum(axis=1).tolist(), strict=True)
            if amount
        ]
    for row, (name, result) in enumerate(zip(members, results, strict=True)):
        booking.rights += [
            Right(
                verdict.first_slot + slot,
                name,
                float(no_market_kw[row, slot]),
                None if rent is None else float(rent[row, slot]),
                slot in (result.capped or ()),
            )
            for slot in verdict.steered or ()
        ]
    savings = dict(zip(members, (slot_hours * no_market_cost.sum(axis=1)).tolist(), strict=True))
    for payer, payee, _, amount in booking.transfers:
        if payer in savings:
            savings[payer] -= amount
        if payee in savings:
            savings[payee] += amount
    booking.savings = savings


def _rent(
    booking: Booking, verdict: Verdict, members: Sequence[str], power_kw: Floats, alone_cost: AloneCost
) -> Floats:
    """What each member gets back for an hour of each slot: (members, slots)."""
    results = [verdict.members[name] for name in members]
    tariff = np.array([result.tariff or np.zeros(len(verdict.times)) for result in results])
    right_kw = np.array([result.right_kw or result.power_kw for result in results])
    energy_cost, trade_tariffs = _trade_costs(booking, verdict, members)
    paid = tariff * power_kw + trade_tariffs
    rent: Floats = tariff * right_kw
    left = (paid - rent).sum(axis=0)
    present = np.array([[result.present] for result in results])
    rent += present * np.maximum(left, 0.0) / max(present.sum(), 1)

    # Better prices on the power of its right are a sure gain. What it earns beyond its right may have a cost.
    at_power, at_right = (np.array(list(map(alone_cost, members, kw))) for kw in (power_kw, right_kw))
    within_right = np.divide(right_kw, power_kw, out=np.zeros_like(paid), where=power_kw != 0).clip(0.0, 1.0)
    sure_gain = np.maximum(at_power - energy_cost, 0.0) * within_right
    other_gain = at_right - (energy_cost + paid - rent) - sure_gain
    short = np.maximum(-left, 0.0)
    for purse in (sure_gain, other_gain, rent - paid):
        purse = np.maximum(purse, 0.0)
        held = purse.sum(axis=0)
        taken = np.minimum(short, held)
        rent -= purse * taken / np.where(held > 0, held, 1.0)
        short -= taken
    return rent


def _trade_costs(booking: Booking, verdict: Verdict, members: Sequence[str]) -> Floats:
    """For an hour of each steered slot: each member's energy with its fees, and its tariffs on trades."""
    costs = np.zeros((2, len(members), len(verdict.times)))
    row = {name: row for row, name in enumerate(members)}
    steered = {verdict.first_slot + slot for slot in verdict.steered or ()}
    for each in booking.contracts:
        if each.slot not in steered:
            continue
        for name, rate, tariff in (
            (each.seller, each.seller_fee - each.price, each.seller_tariff),
            (each.buyer, each.buyer_fee + each.price, each.buyer_tariff),
        ):
            if name in row:
                costs[0, row[name], each.slot - verdict.first_slot] += each.power_kw * rate
                costs[1, row[name], each.slot - verdict.first_slot] += each.power_kw * tariff
    return costs
