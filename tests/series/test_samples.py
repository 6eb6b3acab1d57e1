"""Small invented files, each of a kind that was once misread. `samples/expected.csv` has their answers."""

import csv
import json
import shlex
from datetime import datetime
from pathlib import Path

import pytest

from peerwatt._series import read_series
from peerwatt_schemas.errors import InputError
from support.markets import invoke

SAMPLES = Path(__file__).parent / "samples"
with (SAMPLES / "expected.csv").open(encoding="utf-8") as file:
    ANSWERS = list(csv.DictReader(file))
SERIES = [row for row in ANSWERS if row["slots"]]


def inspected(name, *flags):
    return json.loads(invoke("inspect", SAMPLES / name, *flags, "--json"))


@pytest.mark.parametrize("row", SERIES, ids=lambda row: row["kind"])
def test_answer(row):
    facts = inspected(row["file"], *shlex.split(row["args"]))
    assert datetime.fromisoformat(facts["start"]) == datetime.fromisoformat(row["start_utc"])
    assert (facts["slots"], facts["missing"]) == (int(row["slots"]), 0)
    # The invented roof does shine after a February sunset.
    assert all("at night" in text and "pv_utc" in row["file"] for text in facts["warnings"])
    if row["mean"]:
        assert facts["mean_price"] == pytest.approx(float(row["mean"]), abs=1e-4)
    else:
        assert facts["total_kwh"] == pytest.approx(float(row["total_kwh"]), abs=1e-4)


def test_matpower_case_is_no_table_of_series():
    [row] = [row for row in ANSWERS if row not in SERIES]
    with pytest.raises(InputError, match="MATPOWER"):
        read_series(SAMPLES / row["file"])


@pytest.mark.parametrize(
    ("name", "flags", "slots", "total_kwh"),
    [
        ("days_beside_intervals.csv", "--timezone Europe/Vienna", 54, 95.282),
        ("hourly_and_quarter.csv", "--timezone America/Chicago", 48, 14.97),
        ("hourly_and_quarter.csv", "--timezone America/Chicago --column 2", 12, 14.97),
        ("idle_import_register.csv", "--timezone Europe/Amsterdam --column Export", 7, 0.159),
        ("pv_utc_and_local.csv", "", 48, 75.74),
        ("pvgis_style.csv", "", 48, 45.178),
        ("register_in_code_column.csv", "--timezone CET --column ellm --unit kWh", 49, 4.94),
        ("register_in_code_column.csv", "--timezone CET --column eltm --unit kWh", 5, 0),
        ("eda_report_with_sums.xlsx", "--column 'Teilnehmer B'", 40, 8.382),
        ("green_button.xml", "", 24, 11.971),
    ],
)
def test_with_fewer_or_other_flags(name, flags, slots, total_kwh):
    facts = inspected(name, *shlex.split(flags))
    assert (facts["slots"], facts["total_kwh"]) == (slots, pytest.approx(total_kwh))


@pytest.mark.parametrize(
    ("name", "flags", "advice"),
    [
        ("spring_switch_ends.xlsx", "--timezone Europe/Vienna", r"such as `stamps: end` \(--stamps end\)$"),
        ("two_blocks.csv", "--timezone America/Denver", "2 series: 'Delivered', 'Received'"),
        ("register_in_code_column.csv", "--timezone CET", "2 series: 'ellm', 'eltm'"),
    ],
)
def test_question_leads_to_the_answer(name, flags, advice):
    with pytest.raises(InputError, match=advice):
        inspected(name, *flags.split())
