"""A treasurer's month: periods, previews, final runs, corrections, and meter files that are wrong."""

import re
import shutil
import sqlite3

import numpy as np
import pytest

import peerwatt
from support.browser import chromium, session
from support.markets import community, invoke, simulate, write
from support.metering import amounts, schedule_kw, settled, write_meters
from support.stepped import SteppedRun

DAYS = 2
CONTENTS = community(
    [
        {"name": "Roof_PV", "pv": [5.0 * (9 <= hour % 24 < 17) for hour in range(24 * DAYS)], "load": 1.0},
        {"name": "flat", "load": 2.0, "connection_kw": 11},
    ],
    start="2024-06-01 00:00",
    slots=24 * DAYS,
    market={"fees": {"local": 0.02}},
)


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    return simulate(CONTENTS, tmp_path_factory.mktemp("run"))


@pytest.fixture
def run(finished, tmp_path):
    """Its ledger alone: settling needs nothing private."""
    (tmp_path / "run").mkdir()
    shutil.copy(finished.folder / "run.sqlite", tmp_path / "run")
    return tmp_path / "run"


@pytest.fixture
def readings(finished):
    return schedule_kw(finished)


def text_of(settlement, name):
    page = (settlement.folder / "statements" / f"{name}.html").read_text()
    return " ".join(re.sub(r"<style>.*</style>|<[^>]+>", " ", page, flags=re.DOTALL).split())


def refused(words, *arguments, **options):
    with pytest.raises(peerwatt.InputError) as error:
        settled(*arguments, **options)
    assert re.search(words, str(error.value)), error.value


def test_a_preview_is_repeated_in_place_and_records_nothing(run, readings, tmp_path):
    out = tmp_path / "bills"
    for factor in (1, 2):
        printed = invoke("settle", run, "--meters", write_meters(tmp_path, readings * factor), "--out", out)
    assert "Preview of street: 2024-06-01 00:00 to 2024-06-03 00:00" in printed
    assert {path.name for path in out.rglob("*")} == {
        *("bills.csv", "members.csv", "allocation.csv", "accounts.csv", "settlement.json"),
        *("statements", "Roof_PV.html", "flat.html"),
    }
    assert amounts(peerwatt.Settlement(out).bills).flat == pytest.approx(2 * (32 * 0.12 + 64 * 0.3))
    assert not (run / "settlements").exists()


def test_periods_add_up_and_none_is_billed_twice(run, readings, finished, tmp_path):
    first = settled(run, tmp_path, readings, start="2024-05-01", end="2024-06-02", final=True)
    refused("settlement 1 has billed .* pass --from '2024-06-02 00:00'", run, tmp_path, readings, final=True)
    second = settled(run, tmp_path, readings, start="2024-06-02", final=True)

    assert [each.summary["number"] for each in (first, second)] == [1, 2]
    total = amounts(first.bills) + amounts(second.bills)
    assert total.to_dict() == pytest.approx(amounts(finished.bills).to_dict(), abs=0.02)
    refused("never changes", run, tmp_path, readings, out=first.folder)
    refused("holds no settlement", run, tmp_path, readings, out=run)


def test_a_gap_holds_up_only_its_member_and_the_late_reading_is_a_difference(run, readings, tmp_path):
    true_kw = readings.copy()
    true_kw.loc[true_kw.index[2:5], "flat"] = -3.0
    gappy_kw = true_kw.assign(flat=true_kw.flat.replace(-3.0, np.nan))
    first = settled(run, tmp_path, gappy_kw, final=True)
    recorded = (run / "settlements" / "0001.json").read_bytes()

    assert first.summary["provisional"] == ["flat"]
    assert "Provisional. 3 of your 48 readings had not arrived" in text_of(first, "flat")
    assert "Provisional" not in text_of(first, "Roof_PV")

    second = settled(run, tmp_path, true_kw, final=True)
    assert (second.summary["number"], second.summary["corrects"], second.summary["provisional"]) == (2, 1, [])
    assert amounts(second.bills).to_dict() == {
        "Roof_PV": 0,
        "flat": 0.9,
        "external-grid": -0.9,
        "coordinator": 0,
    }
    assert second.accounts[["agent", "item", "energy_kwh", "amount"]].values.tolist() == [
        ["flat", "from_supplier", 3.0, 0.9]
    ]
    assert "You pay, by this correction 0.90 EUR" in text_of(second, "flat")
    assert (run / "settlements" / "0001.json").read_bytes() == recorded

    again = settled(run, tmp_path, true_kw, final=True)
    assert again.summary["number"] == 2
    assert text_of(again, "flat") == text_of(second, "flat")


def test_a_damaged_register_stops_it(run, readings, tmp_path):
    for day in ("02", "03"):
        settled(run, tmp_path, readings, start=f"2024-06-0{int(day) - 1}", end=f"2024-06-{day}", final=True)
    (run / "settlements" / "0001.json").unlink()
    refused("0001.json is missing or damaged", run, tmp_path, readings, final=True)


@pytest.mark.parametrize(
    ("change", "words", "remedy"),
    [
        (
            lambda kw: kw.iloc[:30],
            r"flat\.csv: the readings of flat cover .* to 2024-06-02 06:00",
            "provisional",
        ),
        (lambda kw: kw.drop(columns="flat"), "has no readings of flat", "provisional"),
        (
            lambda kw: kw.rename(columns={"flat": "flot"}),
            r"flot\.csv: 'flot' is no member.*'flat'\?",
            "names",
        ),
        (lambda kw: kw.assign(mill=-1.0), r"mill\.csv: 'mill' is no member", "skip"),
        (
            lambda kw: kw.assign(flat=kw.flat * 1000),
            r"flat\.csv: flat at .* 2,000 kW, on a connection",
            "accept",
        ),
        (lambda kw: kw.assign(flat=kw.flat / 1000), r"flat\.csv: flat shows a mean of 0\.002 kW", "accept"),
        (lambda kw: kw.assign(flat=-kw.flat), r"flat\.csv: .* directions may be swapped", "accept"),
    ],
    ids=["short", "absent", "misnamed", "unknown", "watts", "megawatts", "swapped"],
)
def test_a_wrong_file_is_named_and_nothing_is_written(run, readings, tmp_path, change, words, remedy):
    refused(words, run, tmp_path, change(readings), out=tmp_path / "bills", final=True)
    assert not (tmp_path / "bills").exists()
    assert not list(run.glob("settlements/*"))
    answer = {"provisional": True, "names": {"flot": "flat"}, "skip": ["mill"], "accept": ["flat"]}[remedy]
    provisional = settled(run, tmp_path, change(readings), **{remedy: answer}).summary["provisional"]
    assert ("flat" in provisional) == (remedy == "provisional")


def test_a_bill_is_for_what_crosses_the_connection(run, readings, tmp_path):
    meters = write_meters(tmp_path, readings)
    rows = (
        f"{time:%d.%m.%Y %H:%M};9;1;3,0;0"
        for time in readings.index.shift(-12, "D").union(readings.index.shift(12, "D")).union(readings.index)
    )
    (meters / "flat.csv").write_text(
        "\n".join(["Zeit;Verbrauch (kWh);PV (kWh);Bezug (kWh);Einspeisung (kWh)", *rows])
    )
    accounts = peerwatt.settle(run, meters, tmp_path / "bills").accounts
    assert accounts.query("agent == 'flat'").energy_kwh.sum() == pytest.approx(3 * 48)


def test_coarse_readings_are_spread_and_said_to_be(run, readings, tmp_path):
    meters = write_meters(tmp_path, readings)
    shutil.copy(write_meters(tmp_path, readings.iloc[::2]) / "flat.csv", meters)
    settlement = peerwatt.settle(run, meters, tmp_path / "bills")
    assert settlement.summary["slots_not_measured"] == {"flat": {"substituted": 48}}
    assert "flat.csv: readings that span several slots were spread" in settlement.summary["notes"][0]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"start": "June"}, "--from: expected 2024-06-01"),
        ({"start": "2024-06-01 00:20"}, "inside a slot, between 2024-06-01 00:00 and 2024-06-01 01:00"),
        ({"start": "2024-06-02", "end": "2024-06-02"}, "--to must be later"),
        ({"start": "2024-07-01"}, "no closed slot"),
        ({"end": "2024-10-27 02:00"}, "the clocks change"),
        ({"rule": "loose"}, "--rule: expected metered or firm"),
        ({"fill": "zero"}, "fill has no use"),
        ({"skip": ["mill"]}, "has no meter named 'mill'"),
        ({"accept": ["flot"]}, "--accept: the run has no member named 'flot'"),
    ],
)
def test_a_wrong_option_is_explained(run, readings, tmp_path, options, words):
    refused(words, run, tmp_path, readings, **options)


def test_a_run_that_is_still_going_is_billed_as_far_as_it_has_closed(readings, tmp_path):
    with SteppedRun(write(tmp_path, CONTENTS), tmp_path / "live") as live:
        live.until_closed(24)
        whole = {"end": "2024-06-03"}
        assert settled(tmp_path / "live", tmp_path, readings, **whole).summary["slots"] == 24
        refused(
            "must wait until its period is over", tmp_path / "live", tmp_path, readings, final=True, **whole
        )
        day = settled(tmp_path / "live", tmp_path, readings, end="2024-06-02", final=True)
        results = live.finish()
    assert 2 * amounts(day.bills).flat == pytest.approx(amounts(results.bills).flat, abs=0.02)


def test_a_price_that_changes_in_the_ledger_applies_from_its_slot(run, readings, tmp_path):
    with sqlite3.connect(run / "run.sqlite") as ledger:
        ledger.execute(
            "INSERT INTO rates VALUES (42, 'flat', 'import_price', 0.5), (44, 'flat', 'import_price', NULL)"
        )
        ledger.execute("UPDATE contracts SET price = 0.5 WHERE buyer = 'flat' AND slot IN (42, 43)")
    flows = settled(run, tmp_path, readings * 2).allocation.query("buyer == 'flat'")
    assert list(flows.price[-7:]) == pytest.approx([0.3, 0.5, 0.5, 0.3, 0.3, 0.3, 0.3])


def test_a_householder_can_follow_the_statement(run, readings, tmp_path):
    page_file = settled(run, tmp_path, readings, final=True).folder / "statements" / "flat.html"
    with (
        chromium() as browser,
        session(browser, page_file.as_uri(), viewport={"width": 360, "height": 740}) as page,
    ):
        assert [row.split("\t") for row in page.locator(".lines tbody tr").all_inner_texts()] == [
            ["Bought from neighbours", "32.00", "0.1000", "3.20"],
            ["Community fees", "", "", "0.64"],
            ["With the community", "", "", "3.84"],
            ["Bought from your supplier", "64.00", "0.3000", "19.20"],
            ["With your supplier", "", "", "19.20"],
            ["Total for the period", "", "", "23.04"],
        ]
        assert page.locator(".figures b").all_inner_texts() == ["23.04 EUR", "5.76 EUR"]
        assert "1 June 2024 to 2 June 2024" in page.locator("header").inner_text()
        assert page.evaluate("document.documentElement.scrollWidth") <= 360


def test_a_statement_is_addressed_by_the_display_name_as_text(tmp_path):
    members = [{"name": "mueller", "display_name": "Müller <i>", "pv": 3.0}, {"name": "flat", "load": 1.0}]
    run = simulate(community(members, slots=2), tmp_path)
    page = (settled(run, tmp_path, schedule_kw(run)).folder / "statements" / "mueller.html").read_text(
        "utf-8"
    )
    assert "member mueller</p><h1>Müller &lt;i&gt;</h1>" in page


@pytest.mark.parametrize("name", ["", "red\x1b[31m", "two\nlines", "x" * 81])
def test_a_display_name_is_one_short_line(tmp_path, name):
    with pytest.raises(peerwatt.InputError, match="display_name"):
        simulate(community([{"name": "flat", "display_name": name, "load": 1.0}]), tmp_path)
