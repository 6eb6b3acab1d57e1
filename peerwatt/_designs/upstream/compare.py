"""Communities and their wholesale market cleared together, and in isolation (Alvarez, section 5)."""

import dataclasses
import time
from collections.abc import Iterator

from peerwatt._community.loaded import LoadedCommunity
from peerwatt._community.markets import Coupling, coupling_of
from peerwatt._designs.comparison_rows import Clear, Row, vary
from peerwatt._designs.day_ahead.parts import rules_of
from peerwatt._files.extras import require_extra


def upstream_rows(loaded: LoadedCommunity, clear: Clear) -> Iterator[Row]:
    """Welfare is that of all the markets, in the currency of the file that was loaded."""
    coupling = coupling_of(loaded)
    assert coupling is not None
    above = coupling.above.name
    # Asked first, so that a missing extra costs no run.
    reference = _central_row(loaded, coupling)
    row = clear("in isolation", _isolated(loaded, minds_lines=True))
    note = f"cleared at the posted tariff; {above} then takes that power as given"
    if coupling.above.loaded.grid and (row.summary["upstream"] or row.summary)["unsettled_slots"]:
        row = clear("in isolation, lines unchecked", _isolated(loaded, minds_lines=False))
        note += ", and cannot keep its lines within their limits"
    yield _of_all(dataclasses.replace(row, label="in isolation"), note, reference=False)
    below = coupling.below[0].name if len(coupling.below) == 1 else "its communities"
    note = f"in each row, welfare is that of {above} and {below} together"
    note += f", but the rounds and messages are those of {loaded.community.name} alone"
    if loaded.upstream:
        note += "; the gains here include the change from the posted prices to the wholesale ones"
    yield _of_all(clear("together", loaded), note, reference=reference is None)
    if reference:
        yield reference


def _isolated(loaded: LoadedCommunity, *, minds_lines: bool) -> LoadedCommunity:
    policy = None if minds_lines else "none"
    if link := loaded.upstream:
        link = dataclasses.replace(link, loaded=vary(link.loaded, policy=policy), isolated=True)
        return dataclasses.replace(loaded, upstream=link)
    below = tuple(dataclasses.replace(link, isolated=True) for link in loaded.below)
    return dataclasses.replace(vary(loaded, policy=policy), below=below)


def _of_all(row: Row, note: str, reference: bool) -> Row:
    summary = row.summary
    others = summary.get("communities") or [summary["upstream"]]
    net_import_kwh = summary["imported_kwh"] - summary["exported_kwh"]
    if "communities" in summary:
        net_import_kwh = sum(each["bought_kwh"] - each["sold_kwh"] for each in others)
        row = dataclasses.replace(
            row,
            preferences_and_fees=sum(each["preferences_and_fees"] for each in others),
            curtailed_kwh=summary["curtailed_kwh"] + sum(each["curtailed_kwh"] for each in others),
        )
    return dataclasses.replace(
        row,
        welfare=(summary["upstream"] or summary)["joint_welfare"],
        by_slot=None,
        violations=sum(each["violations"] for each in (summary, *others)),
        unsettled_slots=sum(each["unsettled_slots"] for each in (summary, *others)),
        note=note,
        reference=reference,
        extra={"net_import_kwh": net_import_kwh},
    )


def _central_row(loaded: LoadedCommunity, coupling: Coupling) -> Row | None:
    """None where the central problem would be another than the markets'."""
    if rules_of(coupling.above.loaded).objective != "cost":
        return None
    require_extra("compare", "the central optimum of several markets")
    from peerwatt._designs.upstream.optimum import joint_optimum

    started = time.monotonic()
    best = joint_optimum(loaded)
    hours = {below.name: below.loaded.community.slot_hours for below in coupling.below}
    return Row(
        "central optimum",
        best.welfare,
        seconds=time.monotonic() - started,
        extra={"net_import_kwh": sum(float(kw.sum()) * hours[name] for name, kw in best.import_kw.items())},
        reference=True,
        preferences_and_fees=best.preferences_and_fees,
    )
