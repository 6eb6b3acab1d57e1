"""Runs a community together with the wholesale market above it.

The two stay two markets, each with its own topics, coordinator, recorder and ledger. They share one process,
the community's external-grid agent, which has a place upstream under the community's name.
"""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path, PurePath
from typing import Any

import numpy as np

from peerwatt._community.loaded import LoadedCommunity
from peerwatt._designs.day_ahead import parts as day_ahead
from peerwatt._designs.interface import Part
from peerwatt_broker.saved_state import SavedState
from peerwatt_observer.ledger.database import FILE_NAME, PUBLIC, Ledger
from peerwatt_observer.results.left_out import left_out
from peerwatt_observer.results.summary import external_trade_kwh, figure_total
from peerwatt_schemas.base import EXTERNAL_GRID
from peerwatt_schemas.community.upstream import UplinkSettings
from peerwatt_schemas.config.process import ParticipantInfo, ProcessConfig
from peerwatt_schemas.messages.day_ahead import PRICE_PARTS
from peerwatt_schemas.profile import Floats

FOLDER = "upstream"
"""Inside the community's results folder, and a results folder itself."""
PREFIX = "upstream-"
"""Before the names of the upstream's processes, accounts, logs and state folders."""


def settings_of(loaded: LoadedCommunity) -> UplinkSettings:
    assert loaded.upstream is not None and loaded.community.upstream is not None
    return UplinkSettings(
        **loaded.community.upstream.model_dump(exclude={"community", "bus"}),
        ratio=loaded.upstream.loaded.community.slot_minutes // loaded.community.slot_minutes,
        isolated=loaded.upstream.isolated,
    )


def participant_of(loaded: LoadedCommunity) -> ParticipantInfo:
    assert loaded.upstream is not None
    return ParticipantInfo(name=loaded.community.name, bus=loaded.upstream.bus)


def upstream_parts(loaded: LoadedCommunity, ledger: str) -> Iterator[Part]:
    """`ledger` is the community's own."""
    assert loaded.upstream is not None
    above = loaded.upstream.loaded
    yield from day_ahead.parts(
        above, str(PurePath(ledger).parent / FOLDER / FILE_NAME), [participant_of(loaded)]
    )
    yield Part(loaded.community.name, "bidder", settings_of(loaded))


def join(below: Sequence[ProcessConfig], above: Sequence[ProcessConfig]) -> list[ProcessConfig]:
    """The processes of both markets, each under a name of its own. The community's place comes last above."""
    *others, participant = above
    return [
        *(
            each.model_copy(update={"upstream": participant}) if each.name == EXTERNAL_GRID else each
            for each in below
        ),
        *(each.model_copy(update={"name": PREFIX + each.name, "known_as": each.name}) for each in others),
    ]


def divide(
    loaded: LoadedCommunity, saved_states: Mapping[str, SavedState]
) -> tuple[dict[str, SavedState], dict[str, SavedState]]:
    """The community's, and the upstream's under their own names."""
    assert loaded.upstream is not None
    names = {PREFIX + member.name: member.name for member in loaded.upstream.loaded.community.members}
    return (
        {name: saved_state for name, saved_state in saved_states.items() if name not in names},
        {names[name]: saved_state for name, saved_state in saved_states.items() if name in names},
    )


def _column(ledger: Ledger, query: str, *parameters: Any) -> Floats:
    """Zero in a slot that the query does not give."""
    found = dict(ledger.rows(query, *parameters))
    return np.array([found.get(slot, 0.0) for slot in range(ledger.next_slot)])


def score(loaded: LoadedCommunity, ledger: Ledger, upper_ledger: Path, upper_summary: dict[str, Any]) -> None:
    """Puts the wholesale price in place of the posted tariff, and adds what the two markets come to."""
    terms, name, hours = settings_of(loaded), loaded.community.name, loaded.community.slot_hours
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
    imported_kwh, exported_kwh = external_trade_kwh(ledger)
    charges = terms.import_charge * imported_kwh + terms.export_charge * exported_kwh
    joint_welfare = None
    if upper_summary["welfare"] is not None and not left_out(ledger):
        joint_welfare = figure_total(ledger, "value") - charges + rate * upper_summary["welfare"]
    ledger.put(
        upstream={
            "community": upper_summary["community"],
            "joint_welfare": joint_welfare,
            "imbalance_kwh": hours * float(np.abs(imbalance_kw).sum()),
            "violations": upper_summary["violations"],
            "unsettled_slots": upper_summary["unsettled_slots"],
        }
    )
