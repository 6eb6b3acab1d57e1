"""The members whose private figures are not in the results, and the totals that are unknown without them."""

from typing import Any, Literal

from peerwatt_observer.ledger.database import Ledger

Cause = Literal["withheld", "missing"]
KEY = "figures_left_out"
"""In the ledger and in the summary: the cause, by name."""
_TOTALS = ("welfare", "savings", "preference_cost", "social_cost", "curtailed_kwh", "lost_load_kwh")
_MAX_NAMED = 3


def some(names: list[str]) -> str:
    more = len(names) - _MAX_NAMED
    return ", ".join(names[:_MAX_NAMED]) + (f" and {more} more" if more > 0 else "")


def left_out(ledger: Ledger) -> dict[str, Cause]:
    causes: dict[str, Cause] = ledger.get(KEY, {})
    return causes


def without_totals(summary: dict[str, Any], causes: dict[str, Cause]) -> dict[str, Any]:
    """A sum over the others alone would be taken for the community's."""
    if not causes:
        return summary | {KEY: None}
    words = {"withheld": "are withheld (`share_figures: false`)", "missing": "did not arrive"}
    clauses = [
        f"of {some(names)} {words[cause]}"
        for cause in words
        if (names := [name for name in causes if causes[name] == cause])
    ]
    note = (
        f"The private figures {', and those '.join(clauses)}. So welfare, curtailment and self-sufficiency "
        "are not known, and unmet needs are listed for the others only. The bills are complete."
    )
    unknown = dict.fromkeys(summary.keys() & _TOTALS)
    return summary | unknown | {KEY: {"members": causes, "note": note}}
