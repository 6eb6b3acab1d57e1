"""A window's rows in the ledger, and the copies that are made of them."""

import csv
import sqlite3
from datetime import UTC, datetime, timedelta

import pytest

from peerwatt_observer.ledger.booking import Booking, Contract, Dispatch
from peerwatt_observer.ledger.database import Ledger
from peerwatt_observer.ledger.outcomes import outcomes, outcomes_since
from peerwatt_observer.results.long_tables import long_tables
from peerwatt_schemas.base import MAX_POWER_KW
from peerwatt_schemas.messages.closing import Verdict

START = datetime(2026, 6, 1, tzinfo=UTC)


@pytest.fixture
def ledger(tmp_path):
    with Ledger(tmp_path, writable=True) as opened:
        yield opened


def book(ledger, slots, booking):
    times = [START + timedelta(hours=slot) for slot in slots]
    fields = {"window": slots.start, "first_slot": slots.start, "revision": 0, "members": {}}
    ledger.book(Verdict(**fields, absent=[], unsettled=[], times=times, rounds=[1] * len(times)), booking)


def sales(slots, **charges):
    return Booking(
        dispatch=[
            Dispatch(slot, name, kw, 0.0, "cleared")
            for name, kw in (("ann", 1 / 3), ("ben", -1 / 3))
            for slot in slots
        ],
        contracts=[Contract(slot, "ann", "ben", 1 / 3, 0.2, **charges) for slot in slots],
    )


def test_a_window_with_a_contract_twice_leaves_nothing_behind(ledger):
    book(ledger, range(2), sales(range(2)))
    twice = sales(range(2, 200))
    twice.contracts.append(twice.contracts[100])
    with pytest.raises(sqlite3.IntegrityError):
        book(ledger, range(2, 200), twice)

    counts = [ledger.value(f"SELECT count(*) FROM {name}") for name in ("slots", "dispatch", "contracts")]
    assert counts == [2, 4, 2]


def test_an_outcome_that_is_sent_again_has_the_same_bytes(ledger):
    booking = sales(range(2))
    booking.dispatch += [
        Dispatch(0, "cy", -0.0, 0.0, "estimated"),
        Dispatch(1, "cy", 2 * MAX_POWER_KW, 0.0, "mismatch"),
    ]
    booking.contracts += [
        Contract(1, "cy", "ann", 2 * MAX_POWER_KW, -0.0),
        Contract(0, "ann", "cy", 1.0, 0.1),
    ]
    book(ledger, range(2), booking)

    first = outcomes(0, range(2), booking.dispatch, booking.contracts)
    assert first["cy"].contracts["ann"].power_kw == [-1.0, MAX_POWER_KW]
    assert first["cy"].status == "mismatch"
    for name in ("ann", "ben", "cy"):
        assert [each.model_dump_json() for each in outcomes_since(ledger, name, 0)] == [
            first[name].model_dump_json()
        ]


@pytest.mark.parametrize("charge", ["seller_fee", "buyer_fee", "seller_tariff", "buyer_tariff"])
def test_a_charge_that_begins_late_in_a_run_is_in_the_table_of_trades(ledger, tmp_path, charge):
    with long_tables(ledger, tmp_path) as extend:
        book(ledger, range(2), sales(range(2)))
        assert extend()
        book(ledger, range(2, 3), sales(range(2, 3), **{charge: -0.004}))

    with (tmp_path / "trades.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert [float(row[charge]) for row in rows] == [0, 0, -0.004]
    assert [float(row["fee"]) for row in rows] == [0, 0, -0.004 if "fee" in charge else 0]
    assert {(row["seller"], row["buyer"], float(row["power_kw"])) for row in rows} == {("ann", "ben", 1 / 3)}
