"""Runs a community together with the wholesale market above it.

The two stay two markets, each with its own topics, coordinator, recorder and ledger. They share one process,
the community's external-grid agent, which has a seat upstream under the community's name.
"""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path, PurePath
from typing import Any

import numpy as np

from peerwatt._designs import Part, design_of
from peerwatt._study import Study
from peerwatt_broker.storage import Storage
from peerwatt_observer.ledger import FILE_NAME, PUBLIC, Ledger
from peerwatt_observer.summary import figure_total
from peerwatt_schemas.auction import PRICE_PARTS
from peerwatt_schemas.base import EXTERNAL_GRID
from peerwatt_schemas.config import ProcessConfig, Seat
from peerwatt_schemas.profile import Floats
from peerwatt_schemas.upstream import UplinkSettings

FOLDER = "upstream"
"""Inside the community's results folder, and a results folder itself."""
PREFIX = "upstream-"
"""Before the names of the upstream's processes, accounts, logs and state folders."""


def settings_of(study: Study) -> UplinkSettings:
    assert study.upstream is not None and study.community.upstream is not None
    return UplinkSettings(
        **study.community.upstream.model_dump(exclude={"community", "bus"}),
        ratio=study.upstream.study.community.slot_minutes // study.community.slot_minutes,
        isolated=study.upstream.isolated,
    )


def seat_of(study: Study) -> Seat:
    assert study.upstream is not None
    return Seat(name=study.community.name, bus=study.upstream.bus)


def upstream_parts(study: Study, ledger: str) -> Iterator[Part]:
    """`ledger` is the community's own."""
    assert study.upstream is not None
    above = study.upstream.study
    day_ahead: Any = design_of(above.community)
    yield from day_ahead.parts(above, str(PurePath(ledger).parent / FOLDER / FILE_NAME), [seat_of(study)])
    yield Part(study.community.name, "bidder", settings_of(study))


def join(below: Sequence[ProcessConfig], above: Sequence[ProcessConfig]) -> list[ProcessConfig]:
    """The processes of both markets, each under a name of its own. The community's seat comes last above."""
    *others, seat = above
    return [
        *(
            each.model_copy(update={"upstream": seat}) if each.name == EXTERNAL_GRID else each
            for each in below
        ),
        *(each.model_copy(update={"name": PREFIX + each.name, "known_as": each.name}) for each in others),
    ]


def divide(study: Study, storages: Mapping[str, Storage]) -> tuple[dict[str, Storage], dict[str, Storage]]:
    """The community's, and the upstream's under their own names."""
    assert study.upstream is not None
    names = {PREFIX + member.name: member.name for member in study.upstream.study.community.members}
    return (
        {name: storage for name, storage in storages.items() if name not in names},
        {names[name]: storage for name, storage in storages.items() if name in names},
    )


def _column(ledger: Ledger, query: str, *parameters: Any) -> Floats:
    """Zero in a slot that the query does not give."""
    found = dict(ledger.rows(query, *parameters))
    return np.array([found.get(slot, 0.0) for slot in range(ledger.next_slot)])


def score(study: Study, ledger: Ledger, upper_ledger: Path, upper_summary: dict[str, Any]) -> None:
    """Puts the wholesale price in place of the posted tariff, and adds what the two markets come to."""
    terms, name, hours = settings_of(study), study.community.name, study.community.slot_hours
    rate, slots = terms.exchange_rate or 1.0, ledger.next_slot
    figure = "SELECT slot, value FROM figures WHERE name = ? AND agent = ?"
    dispatch = "SELECT slot, power_kw FROM dispatch WHERE agent = ?"

    def spread(column: Floats) -> Floats:
        return np.pad(column.repeat(terms.ratio), (0, slots))[:slots]

    with Ledger(upper_ledger) as above:
        parts = [_column(above, figure, f"price_{part}", name) for part in PRICE_PARTS]
        price, bought_kw = rate * spread(np.sum(parts, axis=0)), -spread(_column(above, dispatch, name))
    prices = {"wholesale_price": price}
    if not terms.isolated:
        # An unsettled slot was billed at the posted tariff.
        settled = _column(ledger, "SELECT slot, settled FROM slots")
        for key, charge in (("import_price", terms.import_charge), ("export_price", -terms.export_charge)):
            prices[key] = np.where(settled, price + charge, _column(ledger, figure, key, PUBLIC))
    ledger.add_figures([(PUBLIC, 0, {key: column.tolist() for key, column in prices.items()})])

    imbalance_kw = (_column(ledger, dispatch, EXTERNAL_GRID) - bought_kw).reshape(-1, terms.ratio).sum(axis=1)
    imported_kwh, exported_kwh = (
        hours * ledger.value(f"SELECT total(power_kw) FROM contracts WHERE {side} = ?", EXTERNAL_GRID)
        for side in ("seller", "buyer")
    )
    charges = terms.import_charge * imported_kwh + terms.export_charge * exported_kwh
    ledger.put(
        upstream={
            "community": upper_summary["community"],
            "joint_welfare": figure_total(ledger, "value") - charges + rate * upper_summary["welfare"],
            "imbalance_kwh": hours * float(np.abs(imbalance_kw).sum()),
            "violations": upper_summary["violations"],
            "unsettled_slots": upper_summary["unsettled_slots"],
        }
    )
