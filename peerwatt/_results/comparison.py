"""Clears one community in several ways, and measures each against a reference."""

from typing import Any

from peerwatt._community.loaded import LoadedCommunity
from peerwatt._community.markets import coupling_of
from peerwatt._designs.comparison_rows import Clear, Row
from peerwatt._designs.registry import design_of
from peerwatt._designs.upstream.compare import upstream_rows
from peerwatt._results.results import Results
from peerwatt_observer.ledger.database import Ledger
from peerwatt_observer.results.gains import HALF_A_CENT, member_gains
from peerwatt_observer.results.welfare import welfare_by_slot

FORMAT = 1


def row_of(label: str, results: Results) -> Row:
    summary = results.summary
    with Ledger(results.folder) as ledger:
        welfare, preferences_and_fees = welfare_by_slot(ledger)
        gains = member_gains(ledger)
    shared = ("curtailed_kwh", "violations", "unsettled_slots", "rounds", "messages", "seconds")
    return Row(
        label,
        summary["welfare"],
        **{key: summary[key] for key in shared},
        preferences_and_fees=float(preferences_and_fees.sum()),
        by_slot=welfare - preferences_and_fees,
        summary=summary,
        members=gains.rows,
        coordinator_takings=gains.summary["coordinator_takings"] if gains.summary else None,
    )


def compare(loaded: LoadedCommunity, clear: Clear) -> dict[str, Any]:
    """The comparison, as `--json` prints it."""
    community = loaded.community
    rows = list((upstream_rows if coupling_of(loaded) else design_of(community).compare)(loaded, clear))
    reference = next((row for row in rows if row.reference), None)
    left_out = list(reference.hopeless_slots) if reference else []
    if len(left_out) == community.slots or any(row.by_slot is None for row in rows):
        left_out = []

    def worth(row: Row) -> float:
        skipped = 0.0 if row.by_slot is None else float(row.by_slot[left_out].sum())
        return row.welfare - row.preferences_and_fees - skipped

    def described(row: Row) -> dict[str, Any]:
        best = worth(reference) if reference else None
        gap = None if best is None else best - worth(row)
        return {
            "name": row.label,
            "members_gain": sum(each.gain for each in row.members) if row.members else None,
            "worse_off": sum(each.gain < -HALF_A_CENT for each in row.members) if row.members else None,
            "coordinator_takings": row.coordinator_takings,
            "welfare": row.welfare,
            "preferences_and_fees": row.preferences_and_fees,
            "gap": gap,
            "gap_percent": 100 * gap / abs(best) if best and round(best, 6) and gap is not None else None,
            "curtailed_kwh": row.curtailed_kwh,
            "violations": row.violations,
            "unsettled_slots": row.unsettled_slots,
            "rounds": row.rounds,
            "messages": row.messages,
            "seconds": row.seconds,
            "note": row.note,
            **row.extra,
            "members": [each._asdict() for each in row.members],
        }

    return {
        "format": FORMAT,
        "community": community.name,
        "design": community.market.design,
        "algorithm": community.market.algorithm,
        "currency": community.currency,
        "slots": community.slots,
        "reference": reference.label if reference else None,
        "left_out_of_gaps": [community.time(slot).isoformat() for slot in left_out],
        "rows": [described(row) for row in rows],
    }
