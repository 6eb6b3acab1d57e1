"""Clears one community in several ways, and measures each against a reference.

A design chooses the rows with a function `compare(study, clear)` in its module, which yields `Row`s.
"""

import dataclasses
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any, get_args

import numpy as np

from peerwatt import _central
from peerwatt._designs import design_of
from peerwatt._results import Results
from peerwatt._study import Study
from peerwatt_observer.ledger import Ledger
from peerwatt_schemas.base import EXTERNAL_GRID
from peerwatt_schemas.grid import PolicyName
from peerwatt_schemas.profile import Floats

FORMAT = 1


@dataclass(frozen=True)
class Row:
    """One way of clearing. None is a figure that does not apply to it."""

    label: str
    welfare: float
    curtailed_kwh: float | None = None
    violations: int | None = None
    unsettled_slots: int | None = None
    rounds: dict[str, float] | None = None
    messages: int | None = None
    seconds: float | None = None
    note: str | None = None
    extra: dict[str, float] = field(default_factory=dict)
    """Further columns, by name."""
    reference: bool = False
    """The gaps are measured from this row."""
    frictions: float = 0.0
    """Preferences and fees. The members maximise welfare less these, so the gaps are of that."""
    by_slot: Floats | None = None
    """Welfare less frictions."""
    hopeless_slots: tuple[int, ...] = ()
    """Of the reference: slots that no dispatch brings within limits. They do not count in the gaps."""
    summary: dict[str, Any] = field(default_factory=dict)
    """Of the run that it describes, if any."""


Clear = Callable[[str, Study], Row]
"""Runs a study as a market, and gives its row under this label."""


def vary(
    study: Study, *, policy: str | None = None, design: str | None = None, algorithm: str | None = None
) -> Study:
    community = study.community
    market = {key: value for key, value in {"design": design, "algorithm": algorithm}.items() if value}
    changes: dict[str, Any] = {"market": community.market.model_copy(update=market)}
    if policy and community.grid:
        changes["grid"] = community.grid.model_copy(update={"policy": policy})
    return dataclasses.replace(study, community=community.model_copy(update=changes))


def policy_rows(study: Study, clear: Clear) -> Iterator[Row]:
    if study.community.grid is None:
        yield clear("market", study)
        return
    # The adder belongs to the design transactive, which has rows of its own.
    policies = (name for name in get_args(PolicyName) if name != "adder")
    for policy in sorted(policies, key=lambda name: name != "none"):
        yield clear(f"policy {policy}", vary(study, policy=policy))


def central_row(
    label: str, study: Study, solve: Callable[[Study], _central.Dispatch], reference: bool = False
) -> Row:
    started = time.monotonic()
    dispatch = solve(study)
    broken = tuple(slot for slot, problem in enumerate(dispatch.problems) if problem)
    note = None
    if reference and broken:
        first = f"{study.community.time(broken[0]):%Y-%m-%d %H:%M}, {dispatch.problems[broken[0]]}"
        note = f"the limits cannot be kept in {len(broken)} of {len(dispatch.problems)} slots (at {first})"
    return Row(
        label,
        float(dispatch.welfare.sum()),
        curtailed_kwh=float(dispatch.curtailed_kwh.sum()),
        violations=len(broken),
        seconds=time.monotonic() - started,
        note=note,
        reference=reference,
        frictions=float(dispatch.frictions.sum()),
        by_slot=dispatch.welfare - dispatch.frictions,
        hopeless_slots=broken if reference else (),
    )


def market_rows(study: Study, clear: Clear) -> Iterator[Row]:
    """No market, each policy, and the central optimum."""
    yield central_row("no market", study, _central.no_market)
    yield from policy_rows(study, clear)
    yield central_row("central optimum", study, _central.optimum, reference=True)


def row_of(label: str, results: Results) -> Row:
    summary = results.summary
    with Ledger(results.folder) as ledger:
        welfare, frictions = welfare_by_slot(ledger)
    shared = ("curtailed_kwh", "violations", "unsettled_slots", "rounds", "messages", "seconds")
    return Row(
        label,
        summary["welfare"],
        **{key: summary[key] for key in shared},
        frictions=float(frictions.sum()),
        by_slot=welfare - frictions,
        summary=summary,
    )


def welfare_by_slot(ledger: Ledger) -> tuple[Floats, Floats]:
    """And the preferences and fees."""
    slots, hours = ledger.next_slot, ledger.about.calendar.slot_hours

    def column(query: str, *parameters: str) -> Floats:
        totals = dict(ledger.rows(f"{query} GROUP BY slot", *parameters))
        return np.array([totals.get(slot, 0.0) for slot in range(slots)])

    def figure(name: str) -> Floats:
        return column("SELECT slot, total(value) FROM figures WHERE name = ?", name)

    def grid_kwh(side: str) -> Floats:
        return hours * column(f"SELECT slot, total(power_kw) FROM contracts WHERE {side} = ?", EXTERNAL_GRID)

    exchange = grid_kwh("buyer") * figure("export_price") - grid_kwh("seller") * figure("import_price")
    fees = hours * column("SELECT slot, total(power_kw * (seller_fee + buyer_fee)) FROM contracts")
    return figure("value") + exchange, figure("preference_cost") + fees


def compare(study: Study, clear: Clear) -> dict[str, Any]:
    """The comparison, as `--json` prints it."""
    community = study.community
    if study.upstream:
        from peerwatt._upstream_comparison import upstream_rows

        rows = list(upstream_rows(study, clear))
    else:
        rows = list(getattr(design_of(community), "compare", policy_rows)(study, clear))
    reference = next((row for row in rows if row.reference), None)
    left_out = list(reference.hopeless_slots) if reference else []
    if len(left_out) == community.slots or any(row.by_slot is None for row in rows):
        left_out = []

    def worth(row: Row) -> float:
        skipped = 0.0 if row.by_slot is None else float(row.by_slot[left_out].sum())
        return row.welfare - row.frictions - skipped

    def described(row: Row) -> dict[str, Any]:
        best = worth(reference) if reference else None
        gap = None if best is None else best - worth(row)
        return {
            "name": row.label,
            "welfare": row.welfare,
            "preferences_and_fees": row.frictions,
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
