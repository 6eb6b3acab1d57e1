"""A community and its upstream cleared together, beside the two cleared in isolation (Alvarez, section 5)."""

import dataclasses
import time
from collections.abc import Iterator

from peerwatt._comparison import Clear, Row
from peerwatt._designs.day_ahead import rules_of
from peerwatt._study import Study
from peerwatt_schemas.errors import InputError


def upstream_rows(study: Study, clear: Clear) -> Iterator[Row]:
    """Welfare is that of both markets, in the community's currency."""
    assert study.upstream is not None
    above = study.upstream.study
    # Asked first, so that a missing extra costs no run.
    reference = _central_row(study)
    apart = dataclasses.replace(study, upstream=dataclasses.replace(study.upstream, isolated=True))
    note = f"cleared at the posted tariff; {above.community.name} then takes its power as given"
    yield _of_both(clear("in isolation", apart), note, reference=False)
    note = f"in each row, welfare is that of {study.community.name} and {above.community.name} together"
    yield _of_both(clear("together", study), note, reference=reference is None)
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


def _central_row(study: Study) -> Row | None:
    """None where the central problem would be another than the markets'."""
    assert study.upstream is not None
    community = study.community
    if rules_of(study.upstream.study).objective != "cost" or any(
        each.plans_ahead for each in community.members
    ):
        return None
    try:
        from peerwatt._upstream_optimum import joint_optimum
    except ModuleNotFoundError as error:
        raise InputError(f"{error.name} is needed for this: pip install 'peerwatt[compare]'") from None
    started = time.monotonic()
    best = joint_optimum(study)
    return Row(
        "central optimum",
        best.welfare,
        seconds=time.monotonic() - started,
        note=f"does not mind the limits of {community.name}'s own grid" if community.grid else None,
        extra={"net_import_kwh": float(best.import_kw.sum()) * community.slot_hours},
        reference=True,
        frictions=best.frictions,
    )
