"""Bills the losses of a window's power flows to the members, at the price of the external grid."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from peerwatt_observer.designs.interface import Table
from peerwatt_observer.ledger.booking import Booking, Transfer
from peerwatt_observer.ledger.database import PUBLIC, Ledger
from peerwatt_observer.ledger.losses import MEMBER_FIGURE, Losses, loss_rule
from peerwatt_schemas.base import EXTERNAL_GRID
from peerwatt_schemas.config.process import RunInfo
from peerwatt_schemas.messages.closing import Verdict
from peerwatt_schemas.profile import Floats

_SHARES = f"""SELECT time, agent, share.value, price.value, share.value * price.value AS amount
    FROM figures AS share JOIN slots USING (slot)
    JOIN (SELECT slot, value FROM figures WHERE name = 'losses_per_kwh' AND agent = '{PUBLIC}') AS price
        USING (slot)
    WHERE name = '{MEMBER_FIGURE}'"""


def book_losses(
    booking: Booking, verdict: Verdict, members: Sequence[str], price: Floats, about: RunInfo
) -> None:
    """After the savings are booked, which it corrects."""
    if (rule := loss_rule(about)) == "unbilled" or not verdict.grid or not members:
        return
    flows = [(each.losses_kw, each.no_market_losses_kw, each.idle_losses_kw) for each in verdict.grid]
    booked_kw, no_market_kw, idle_kw = np.array(flows, float).T
    no_market_kw = np.where(np.isnan(no_market_kw), booked_kw, no_market_kw)
    losses = Losses(rule, *np.nan_to_num((booked_kw, no_market_kw, idle_kw, price)))
    booking.figures |= losses.figures()

    results, hours = [verdict.members[name] for name in members], about.calendar.slot_hours
    power_kw = np.array([result.power_kw for result in results]).T
    alone_kw = np.array([result.no_market_kw or result.power_kw for result in results]).T
    everyone = np.ones(power_kw.shape, bool)
    energy_kwh = hours * losses.shares_kw(power_kw, everyone)
    alone = hours * losses.no_market_cost(alone_kw, everyone).sum(axis=0)
    for name, own_kwh, own_alone in zip(members, energy_kwh.T, alone.tolist(), strict=True):
        booking.agent_figures.setdefault(name, {})[MEMBER_FIGURE] = own_kwh.tolist()
        if amount := float(own_kwh @ price):
            booking.transfers.append(Transfer(name, EXTERNAL_GRID, "losses", amount))
        booking.savings[name] += own_alone - amount


def losses_tables(ledger: Ledger) -> dict[str, Table]:
    if loss_rule(ledger.about) == "unbilled":
        return {}
    header = ["time", "agent", "energy_kwh", "price", "amount"]
    return {"losses.csv": (header, ledger.rows(f"{_SHARES} ORDER BY slot, agent"))}


def losses_summary(ledger: Ledger) -> dict[str, Any]:
    if (rule := loss_rule(ledger.about)) == "unbilled":
        return {}
    energy_kwh = ledger.value("SELECT total(value) FROM figures WHERE name = ?", MEMBER_FIGURE)
    amount = ledger.value("SELECT total(amount) FROM transfers WHERE item = 'losses'")
    return {"losses_billed": {"rule": rule, "energy_kwh": energy_kwh, "amount": amount}}
