"""A long run: its months, its duration curves, and its compressed trace."""

import json
import sqlite3
from contextlib import closing

import pytest

from peerwatt_observer.ledger.database import Ledger
from peerwatt_observer.results.months import duration_curves
from peerwatt_observer.trace.packing import MARK, packed, unpacked
from support.browser import report_of
from support.markets import community, simulate

JUNE, JULY = 720, 744
SUN_KW = [0.0] * 8 + [5.0] * 8 + [0.0] * 8


@pytest.fixture(scope="module")
def summer(tmp_path_factory):
    """The flat takes 2 kW of the roof's spare 4 in June, and 6 kW in July."""
    members = [
        {"name": "roof", "display_name": "Müller <b>", "pv": SUN_KW * 61, "load": 1.0},
        {"name": "flat", "load": [2.0] * JUNE + [6.0] * JULY},
    ]
    contents = community(
        members, start="2024-06-01 00:00", slots=JUNE + JULY, market={"opening": "proportional"}
    )
    return simulate(contents, tmp_path_factory.mktemp("summer"))


def test_each_month_has_its_energy_and_self_sufficiency(summer):
    june, july = summer.months.itertuples()
    assert (june.month, june.slots, july.month, july.slots) == ("2024-06", JUNE, "2024-07", JULY)
    assert june[3:8] == pytest.approx((30 * 16 * 3, 30 * 8 * 2, 30 * 8 * 2, 0, 1 / 3), abs=1e-3)
    assert july[3:8] == pytest.approx((31 * (16 * 7 + 8 * 2), 0, 31 * 8 * 4, 0, 8 * 5 / (24 * 7)), abs=1e-3)


def test_the_duration_curve_has_every_level_for_its_hours(summer):
    with Ledger(summer.folder) as ledger:
        curves = duration_curves(ledger)
        assert ledger.rows("SELECT DISTINCT slots FROM windows") == [(14 * 24,), (5 * 24,)]
    steps = ((31 * 16, 7), (61 * 16, 3), (61 * 16 + 31 * 8, 2), (JUNE + JULY, -2))
    assert curves["import_kw"] == [next(kw for end, kw in steps if hours <= end) for hours in curves["hours"]]
    assert (curves["hours"][0], curves["hours"][-1]) == (1, JUNE + JULY)


def test_short_slots_keep_a_long_window_within_what_a_message_holds(tmp_path):
    members = [{"name": "roof", "pv": 2.0}, {"name": "flat", "load": 3.0}]
    contents = community(members, slot_minutes=1, slots=3000, market={"opening": "proportional"})
    results = simulate(contents, tmp_path)
    with Ledger(results.folder) as ledger:
        assert ledger.rows("SELECT slots FROM windows") == [(2880,), (120,)]
    assert results.summary["traded_locally_kwh"] == pytest.approx(2.0 * 3000 / 60, rel=1e-3)


def test_the_report_shows_the_whole_run_and_display_names_as_text(summer):
    with report_of(summer) as page:
        assert page.inner_text("#period").startswith("1 June 2024 to 31 July 2024")
        assert page.inner_text("#months tbody tr").split() == [
            "Jun",
            "2024",
            "1,440",
            "480",
            "480",
            "0",
            "33",
            "%",
        ]
        assert page.locator("#durations .scatterlayer .trace").count() == 1
        assert "Müller <b>" in page.inner_text("#members")


def test_long_messages_are_kept_compressed_and_listed_as_text(summer):
    trace = summer.trace
    with closing(sqlite3.connect(summer.folder / "run.sqlite")) as db:
        [(kept_bytes,)] = db.execute("SELECT total(length(payload)) FROM messages")
    assert kept_bytes < trace["size"].sum() / 2
    assert all(isinstance(json.loads(payload), dict) for payload in trace.payload)


@pytest.mark.parametrize(
    "payload", [b"", MARK, MARK + b"x" * 2000, b"1," * 2000, bytes(range(256)) * 8], ids=len
)
def test_any_payload_reads_back_as_it_was(payload):
    assert unpacked(packed(payload)) == payload
