"""A community and its upstream cleared together, beside the two cleared in isolation (Alvarez, section 5)."""

import dataclasses
import time
from collections.abc import Iterator

from peerwatt._community.loaded import LoadedCommunity
from peerwatt._designs.comparison_rows import Clear, Row
from peerwatt._designs.day_ahead.parts import rules_of
from peerwatt._files.extras import require_extra


def upstream_rows(loaded: LoadedCommunity, clear: Clear) -> Iterator[Row]:
    """Welfare is that of both markets, in the community's currency."""
    assert loaded.upstream is not None
    above = loaded.upstream.loaded
    # Asked first, so that a missing extra costs no run.
    reference = _central_row(loaded)
    apart = dataclasses.replace(loaded, upstream=dataclasses.replace(loaded.upstream, isolated=True))
    note = f"cleared at the posted tariff; {above.community.name} then takes its power as given"
    yield _of_both(clear("in isolation", apart), note, reference=False)
    note = f"in each row, welfare is that of {loaded.community.name} and {above.community.name} together"
    yield _of_both(clear("together", loaded), note, reference=reference is None)
    if reference:
        yield reference


def _of_both(row: Row, note: str, reference: bool) -> Row:
    above = row.summary["upstream"]
    return dataclasses.replace(
        row,
        welfare=above["joint_welfare"],
        by_slot=None,
        violations=row.violations + above["violations"],
        unsettled_slots=row.unsettled_slots + above["unsettled_slots"],
        note=note,
        reference=reference,
        extra={"net_import_kwh": row.summary["imported_kwh"] - row.summary["exported_kwh"]},
    )


def _central_row(loaded: LoadedCommunity) -> Row | None:
    """None where the central problem would be another than the markets'."""
    assert loaded.upstream is not None
    community = loaded.community
    if rules_of(loaded.upstream.loaded).objective != "cost" or any(
        each.plans_ahead for each in community.members
    ):
        return None
    require_extra("compare", "the central optimum of both markets")
    from peerwatt._designs.upstream.optimum import joint_optimum

    started = time.monotonic()
    best = joint_optimum(loaded)
    return Row(
        "central optimum",
        best.welfare,
        seconds=time.monotonic() - started,
        note=f"does not mind the limits of {community.name}'s own grid" if community.grid else None,
        extra={"net_import_kwh": float(best.import_kw.sum()) * community.slot_hours},
        reference=True,
        preferences_and_fees=best.preferences_and_fees,
    )
