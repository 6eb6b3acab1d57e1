"""`check` shows totals and prices, and `inspect` draws."""

import json
import re

import pytest

from peerwatt_schemas.errors import InputError
from support.markets import community, invoke, write
from support.small_tables import hours


def row(output, label):
    return next(line for line in output.splitlines() if line.startswith(label))[len(label) :].split()


def test_check_shows_each_members_totals_and_every_price(tmp_path):
    (tmp_path / "spot.csv").write_text("time,EUR/MWh\n2024-06-01 12:00,100\n2024-06-01 12:30,300")
    members = [
        {"name": "anna", "load": [1.0, 3.0], "pv": 5.0},
        {"name": "ben", "load": [4.0, 1.0], "import_price": 0.5},
    ]
    prices = {"import_price": {"file": "spot.csv", "add": 0.1}, "export_price": 0.05}
    output = invoke(
        "check", write(tmp_path, community(members, slots=2, slot_minutes=30, external_grid=prices))
    )

    assert row(output, "anna") == ["2.000", "3.00", "5.000", "5.00"]
    assert row(output, "ben") == ["2.500", "4.00"]
    assert row(output, "all together") == ["4.500", "5.00", "5.000", "5.00"]
    assert row(output, "external_grid.import_price") == ["0.2", "0.3", "0.4"]
    assert row(output, "ben: import_price") == ["0.5"] * 3


@pytest.fixture
def roof(tmp_path):
    cells = [4 if 10 <= at % 24 < 14 else "" if at == 50 else 0 for at in range(72)]
    (path := tmp_path / "roof.csv").write_text(hours("<b>PV</b> kW", cells))
    return path


def test_drawing_has_the_peaks_the_gap_and_the_mean_day(roof, monkeypatch):
    monkeypatch.setenv("COLUMNS", "100")
    output = invoke("inspect", roof, "--timezone", "Europe/Berlin", "--draw")
    whole, day = re.findall(r"(?m)^ +4 │(.*)$", output)

    assert [at for at, cell in enumerate(whole) if cell == "█"] == [
        at for at in range(72) if 10 <= at % 24 < 14
    ]
    assert day == " " * 20 + "█" * 8
    assert re.findall(r"(?m)^ +0 │(.*)$", output)[0].index("·") == 50


def test_chart_keeps_a_name_as_text(roof, tmp_path):
    facts = json.loads(
        invoke("inspect", roof, "--timezone", "UTC", "--json", "--chart", tmp_path / "roof.html")
    )
    page = (tmp_path / "roof.html").read_text("utf-8")

    assert facts["total_kwh"] == 48
    assert "2024-06-21T10:00:00" in page
    assert "&lt;b&gt;PV" in page


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--draw", "--json"], "no use with --json"),
        (["--chart", "roof.csv"], "ends in .html"),
        (["--chart", "no/a.html"], "cannot be written"),
    ],
)
def test_drawing_that_cannot_be_made(roof, monkeypatch, flags, message):
    monkeypatch.chdir(roof.parent)
    with pytest.raises(InputError, match=message):
        invoke("inspect", roof, "--timezone", "UTC", *flags)
