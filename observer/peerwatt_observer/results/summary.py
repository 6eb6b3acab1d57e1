"""`summary.json`, from the ledger."""

import statistics
from typing import Any

from peerwatt_observer.designs.registry import books_of
from peerwatt_observer.ledger.database import MISSED, Ledger
from peerwatt_observer.results.gains import member_gains
from peerwatt_observer.results.left_out import left_out, without_totals
from peerwatt_observer.results.unmet import unmet_needs
from peerwatt_observer.results.welfare import welfare_by_slot
from peerwatt_observer.trace.writer import message_count
from peerwatt_schemas.base import EXTERNAL_GRID

FORMAT = 1
_MAX_PROBLEMS = 1_000
_FROM_PRIVATE_RECORDS = ("welfare", "savings", "preference_cost", "social_cost", "curtailed_kwh")


def figure_total(ledger: Ledger, name: str) -> float:
    """Over all agents and closed slots."""
    return float(
        ledger.value("SELECT total(value) FROM figures WHERE name = ? AND slot < ?", name, ledger.next_slot)
    )


def external_trade_kwh(ledger: Ledger) -> tuple[float, float]:
    """What the members bought from the external grid, and what they sold to it."""
    query = "SELECT total(power_kw * (seller = ?1)), total(power_kw * (buyer = ?1)) FROM contracts"
    [(imported_kw, exported_kw)] = ledger.rows(query, EXTERNAL_GRID)
    hours = ledger.about.calendar.slot_hours
    return imported_kw * hours, exported_kw * hours


def problems(ledger: Ledger) -> list[dict[str, str]]:
    """Each slot that broke a limit or did not settle, with the cause."""
    found = []
    query = "SELECT time, settled, problem, note FROM slots WHERE problem IS NOT NULL OR NOT settled LIMIT ?"
    for time, settled, problem, note in ledger.rows(query, _MAX_PROBLEMS):
        causes = (problem, None if settled or note == MISSED else "the negotiation did not settle", note)
        found.append({"time": time, "cause": "; ".join(cause for cause in causes if cause)})
    return found


def summarise(ledger: Ledger) -> dict[str, Any]:
    about = ledger.about
    hours = about.calendar.slot_hours
    imported_kwh, exported_kwh = external_trade_kwh(ledger)
    welfare = float(welfare_by_slot(ledger)[0].sum())
    rounds = [count for (count,) in ledger.rows("SELECT rounds FROM slots")] or [0]
    [(slots, violations, unsettled, lowest, highest, loading, losses_kw)] = ledger.rows("""
        SELECT count(*), count(problem), total(NOT settled), min(min_voltage_pu), max(max_voltage_pu),
            max(max_loading_percent), sum(losses_kw) FROM slots""")
    # Counted from the members' net power, so that energy which passes through a middleman counts once.
    fed_in_kw = ledger.value(
        "SELECT total(power_kw) FROM dispatch WHERE power_kw > 0 AND agent != ?", EXTERNAL_GRID
    )
    has_baseline = ledger.value("SELECT 1 FROM figures WHERE name = 'no_market_welfare'")
    preference_cost = figure_total(ledger, "preference_cost")
    fees = ledger.value("SELECT total(amount) FROM transfers WHERE item = 'fees'")
    gains = member_gains(ledger)
    summary = {
        "format": FORMAT,
        "community": about.name,
        "design": about.design,
        "algorithm": about.algorithm,
        "policy": about.rules.policy if about.rules else None,
        "currency": about.currency,
        "slots": slots,
        "welfare": welfare,
        "savings": welfare - figure_total(ledger, "no_market_welfare") if has_baseline else None,
        "gains": gains.summary,
        "gains_absent_because": gains.absent_because,
        "preference_cost": preference_cost,
        "fees": fees,
        # Alvarez, Eq. 23: what a trade costs its two ends counts, and so do its fees.
        "social_cost": preference_cost + fees - welfare,
        "upstream": ledger.get("upstream"),
        "traded_locally_kwh": max(fed_in_kw * hours - exported_kwh, 0.0),
        "imported_kwh": imported_kwh,
        "exported_kwh": exported_kwh,
        "curtailed_kwh": figure_total(ledger, "curtailed_kw") * hours,
        "losses_kwh": None if losses_kw is None else losses_kw * hours,
        "min_voltage_pu": lowest,
        "max_voltage_pu": highest,
        "max_loading_percent": loading,
        "violations": violations,
        "unsettled_slots": int(unsettled),
        "missed_slots": ledger.missed_slots,
        "silent_slots": dict(
            ledger.rows("SELECT agent, count(*) FROM dispatch WHERE status = 'silent' GROUP BY 1")
        ),
        "estimated_slots": dict(
            ledger.rows("SELECT agent, count(*) FROM dispatch WHERE status = 'estimated' GROUP BY 1")
        ),
        **unmet_needs(ledger),
        "notes": [
            {"time": time, "note": note}
            for time, note in ledger.rows(
                "SELECT time, note FROM slots WHERE note != ? AND problem IS NULL LIMIT ?",
                MISSED,
                _MAX_PROBLEMS,
            )
        ],
        "changes": [
            {"from": about.calendar.time(slot).isoformat(), "made": made, "change": description}
            for slot, made, description in ledger.rows(
                "SELECT first_slot, made, description FROM changes ORDER BY number"
            )
        ],
        "off_optimum": ledger.get("off_optimum"),
        "problems": problems(ledger),
        "messages": message_count(ledger),
        "rounds": {"median": statistics.median(rounds), "max": max(rounds)},
        "seconds": ledger.get("seconds", 0.0),
    } | books_of(about).summary(ledger)
    if ledger.recorded_slots < slots:
        summary |= {"complete": False} | dict.fromkeys(_FROM_PRIVATE_RECORDS)
    return without_totals(summary, left_out(ledger))
