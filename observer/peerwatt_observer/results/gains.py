"""Who gains by the market: each member's bill beside its bill with no market."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from peerwatt_observer.ledger.database import Ledger
from peerwatt_observer.ledger.members import members_of
from peerwatt_observer.results.bills import bills
from peerwatt_observer.results.left_out import left_out, some
from peerwatt_schemas.base import COORDINATOR
from peerwatt_schemas.designs import DESIGNS

HALF_A_CENT = 0.005
_TOLERANCE = 1e-3
"""Of a member's turnover: a negotiation's prices are no more exact."""


class Gain(NamedTuple):
    """A row of `members.csv`. A bill is positive if the member pays."""

    agent: str
    bill: float
    no_market_bill: float
    gain: float


class Gains(NamedTuple):
    rows: list[Gain]
    summary: dict[str, Any] | None
    absent_because: str | None = None


def record_no_market(
    ledger: Ledger, members: Mapping[str, tuple[float, float]], curtailed_kwh: float, unsafe_slots: int
) -> None:
    """From the launcher. Each member has its bill, and its utility less its costs and preferences."""
    figures = {"members": members, "curtailed_kwh": curtailed_kwh, "unsafe_slots": unsafe_slots}
    ledger.put(no_market={"slots": ledger.next_slot, **figures})


def member_gains(ledger: Ledger) -> Gains:
    """A member whose costs are not known has the gain that the recorder booked, which counts money alone."""
    about, slots = ledger.about, ledger.next_slot
    if not DESIGNS[about.design].has_supplier:
        return Gains([], None, f"design {about.design} has no supplier with which a member could deal alone")
    scored = ledger.get("no_market", {})
    if scored.get("slots") != slots:
        scored = {}
        if DESIGNS[about.design].not_metered_because and ledger.missed_slots:
            return Gains([], None, f"in design {about.design} they need a run with no missed slot")
        if DESIGNS[about.design].not_metered_because and left_out(ledger):
            return Gains([], None, f"in design {about.design} they need every member's private figures")
        if not slots or ledger.value("SELECT min(first_slot) FROM savings") != 0:
            return Gains([], None, "they are worked out when the run ends, and were not by earlier versions")
    header, billed = bills(ledger)
    items = {row[0]: dict(zip(header[1:], map(float, row[1:]), strict=True)) for row in billed}
    savings = dict(ledger.rows("SELECT agent, total(amount) FROM savings GROUP BY agent"))
    query = """SELECT agent, total(iif(name = 'value', value, -value)) FROM figures
        WHERE name IN ('value', 'preference_cost') AND slot < ? GROUP BY agent"""
    values, known = dict(ledger.rows(query, slots)), scored.get("members", {})
    rows = []
    for name in members_of(ledger):
        bill, value = items[name]["amount"], values.get(name, 0.0)
        no_market_bill, no_market_value = known.get(name) or (bill + savings.get(name, 0.0), value)
        gain = no_market_bill - bill + value - no_market_value
        rows.append(Gain(name, bill, round(no_market_bill, 6) + 0.0, round(gain, 6) + 0.0))
    takings = items[COORDINATOR]
    summary = {
        "members": round(sum(row.gain for row in rows), 6),
        "worse_off": {row.agent: -row.gain for row in rows if row.gain < -HALF_A_CENT},
        "coordinator_takings": 0.0 - takings["amount"],
        "coordinator_fees": 0.0 - takings["fees"],
        "rent_returned": takings.get("rent", 0.0),
        "money_only": [row.agent for row in rows if row.agent not in known],
        "no_market_curtailed_kwh": None if left_out(ledger) else scored.get("curtailed_kwh"),
        "no_market_unsafe_slots": scored.get("unsafe_slots"),
    }
    return Gains(rows, summary | {"notes": _notes(ledger, rows, summary)})


def _notes(ledger: Ledger, rows: list[Gain], summary: Mapping[str, Any]) -> list[str]:
    """For the terminal and the dashboard alike."""
    notes, currency = [], ledger.about.currency
    if losers := sorted((row for row in rows if row.agent in summary["worse_off"]), key=lambda row: row.gain):
        who = some([f"{row.agent} by {-row.gain:,.2f} {currency}" for row in losers])
        verb = "is" if len(losers) == 1 else "are"
        notes.append(
            f"{len(losers)} of {len(rows)} members {verb} worse off than with no market: {who}. "
            f"{_cause(ledger, losers, summary)}".strip()
        )
    if (market := ledger.get("trades_in")) and len(summary["money_only"]) == len(rows):
        notes.append(f"Here the bills with no market are at the prices of {market}, not at the posted ones.")
    elif above := ledger.get("upstream"):
        notes += _wholesale_notes(above, currency)
    if unsafe := summary["no_market_unsafe_slots"]:
        notes.append(
            f"With no market, no curtailment would keep the grid within its limits in {unsafe} of "
            f"{ledger.next_slot} slots. There the gains are against a grid that is not safe, and a member "
            "may lose."
        )
    if len(summary["money_only"]) == len(rows):
        notes.append(
            "These gains count money alone. A member's own costs, and how its battery would have run with "
            "no market, count only for a whole run that has ended, with no missed slot and no change"
            + (", and only if it hands its private figures over." if left_out(ledger) else ".")
        )
    elif summary["money_only"]:
        why = "their own costs are not known" if left_out(ledger) else "a guest keeps its costs to itself"
        notes.append(f"The gains of {some(summary['money_only'])} count money alone: {why}.")
    return notes


def _wholesale_notes(above: Mapping[str, Any], currency: str) -> list[str]:
    """Without these, a change of price would pass for what the local market has gained or lost."""
    notes, dearer = [], above.get("paid_above_posted", 0.0)
    if abs(dearer) > HALF_A_CENT:
        notes.append(
            f"The bills with no market are at the posted prices. The prices in {above['community']} "
            f"left the members {abs(dearer):,.2f} {currency} {'worse' if dearer > 0 else 'better'} off on "
            "their imports and exports. The gains include that, though it does not come from local trade."
        )
    if slots := above.get("congested_slots"):
        paid = above["paid_for_congestion"]
        notes.append(
            f"In {slots} slots a full line in {above['community']} moved the price, which "
            f"{'cost' if paid > 0 else 'earned'} the members {abs(paid):,.2f} {currency}. The bills with no "
            "market take no account of that line, so they may count on power that it could not have carried."
        )
    return notes


def _cause(ledger: Ledger, losers: list[Gain], summary: Mapping[str, Any]) -> str:
    about = ledger.about
    if all(-row.gain <= _TOLERANCE * max(abs(row.bill), abs(row.no_market_bill)) for row in losers):
        return "That is within the negotiation's tolerance."
    if ledger.value(
        "SELECT 1 FROM slots WHERE NOT settled UNION SELECT 1 FROM dispatch WHERE status = 'silent'"
    ):
        return "Some slots did not settle, or closed without a member."
    above = ledger.get("upstream", {}) if ledger.get("no_market") else {}
    if above.get("congested_slots") or abs(above.get("paid_above_posted", 0.0)) > HALF_A_CENT:
        return "The wholesale prices were not the posted ones."
    if about.rules is None or not DESIGNS[about.design].uses("grid.rent"):
        return ""
    kept = summary["coordinator_takings"] - summary["coordinator_fees"]
    mends = ["`rent: returned`"] * (about.rules.rent == "kept") + ["`policy: nodal`"] * (
        about.rules.policy not in ("nodal", "none")
    )
    if mends and ledger.value("SELECT 1 FROM rights"):
        keeps = f"The coordinator keeps {kept:,.2f} {about.currency} of tariffs. " * (kept > HALF_A_CENT)
        return f"{keeps}To mend this, set {' and '.join(mends)} under `grid` in the community file."
    if about.rules.rights == "registered":
        return "Rights by registered capacity do not follow what each member would have fed in or drawn."
    if about.rules.losses != "unbilled":
        return "The grid's losses are billed, and a member's share of them can be higher than with no market."
    return ""
