"""`init`, and the commands of docs/tutorial/your-own-community.md on files like those that it describes."""

import csv
import json
import re
import shlex
import shutil
from datetime import UTC, datetime, timedelta

import openpyxl
import pytest
from typer.testing import CliRunner

import peerwatt
from peerwatt._cli.main import app
from peerwatt._loader.community_file import BUNDLED, bundled_names, load
from peerwatt._run.terminal import describe
from peerwatt_schemas.errors import InputError
from support.markets import cli
from support.needs import ROOT

HOURS = [datetime(2024, 6, 21) + timedelta(hours=at) for at in range(24)]
SUNNY = range(10, 16)


def invoke(*arguments):
    """In this process, so that pandapower is imported once."""
    result = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.output


def write_downloads(folder):
    (meters := folder / "meters").mkdir()
    shutil.copy(BUNDLED / "village" / "grid.json", folder / "feeder.json")
    rows = [f"{at:%d.%m.%Y;%H:%M};{'0,0;1,5' if at.hour in SUNNY else '0,5;0,0'}" for at in HOURS]
    (meters / "anna.csv").write_text(
        "\r\n".join(["Datum;Uhrzeit;Bezug (kWh);Einspeisung (kWh)", *rows]), "utf-16"
    )
    book = openpyxl.Workbook()
    for row in [["The bakery's meter"], [], ["Time", "Load [W]"], *([at, 2000] for at in HOURS)]:
        book.active.append(row)
    book.save(meters / "bakery.xlsx")
    midnight = datetime(2024, 6, 20, 22, tzinfo=UTC)
    rows = [
        f"sensor.meter,{8000 + at / 4 + at % 2 / 8},{midnight + timedelta(hours=at):%Y-%m-%dT%H:%M:%S.000Z}"
        for at in range(25)
    ]
    (meters / "ben.csv").write_text("\n".join(["entity_id,state,last_changed", *rows]))


def test_the_guide_leads_to_statements(tmp_path, monkeypatch):
    write_downloads(tmp_path)
    monkeypatch.chdir(tmp_path)
    guide = (ROOT / "docs" / "tutorial" / "your-own-community.md").read_text("utf-8")
    commands = [
        shlex.split(line)[1:]
        for block in re.findall(r"```sh\n(.*?)```", guide, re.DOTALL)
        for line in block.splitlines()
    ]
    *reading, run, preview, final = commands
    grid, anna, ben, *_ = [invoke(*command) for command in reading]
    assert "15 buses" in grid
    assert "9.000 kWh" in anna
    facts = {
        "start": "2024-06-20T22:00:00+00:00",
        "slot_minutes": 60,
        "slots": 24,
        "missing": 0,
        "total_kwh": 6,
    }
    assert facts.items() <= json.loads(ben).items()

    done = cli(*run, cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    with (tmp_path / "street" / "results" / "bills.csv").open() as file:
        bills = {row["agent"]: float(row["amount"]) for row in csv.DictReader(file)}
    # The street never has a surplus, so every kWh goes at the import price.
    expected = {"anna": 0, "bakery": 48 * 0.32, "ben": 6 * 0.32, "external-grid": -54 * 0.32}
    assert {name: bills[name] for name in expected} == pytest.approx(expected, abs=0.02)

    assert "Nothing was recorded" in invoke(*preview)
    assert "Settlement 1 of street" in invoke(*final)
    settled = peerwatt.Settlement(out := tmp_path / "street" / "statements-1").bills.set_index("agent").amount
    assert settled[list(expected)].to_dict() == pytest.approx(expected, abs=0.02)
    assert "Sold to neighbours" in (out / "statements" / "anna.html").read_text("utf-8")


def test_open_questions_come_together_and_nothing_is_written(tmp_path):
    write_downloads(tmp_path)
    with pytest.raises(
        InputError, match=r"(?s)anna.csv.*--timezone.*bakery.xlsx.*--timezone.*ben.csv.*--unit"
    ):
        invoke("init", tmp_path / "street", "--meters", tmp_path / "meters")
    assert not (tmp_path / "street").exists()


def test_members_are_found_by_name(tmp_path):
    (meters := tmp_path / "meters").mkdir()
    for name, columns in {
        "load_kw.csv": {"no": 1, "007": 2},
        "pv_kw.csv": {"007": 3},
        "Zoë Müller.csv": {"net (kW)": -4},
        "Zoë Müller 2.csv": {"Verbrauch (kW)": 5, "PV (kW)": 6},
    }.items():
        rows = [",".join([f"{at:%Y-%m-%dT%H:%MZ}", *map(str, columns.values())]) for at in HOURS]
        (meters / name).write_text("\n".join([",".join(["time", *columns]), *rows]), "utf-8")
    invoke("init", tmp_path / "street", "--meters", meters)
    members = load(tmp_path / "street").community.members
    found = {member.name: (member.load[0], member.pv and member.pv[0]) for member in members}
    assert found == {"no": (1, None), "007": (2, 3), "zoe-muller": (0, 4), "zoe-muller-2": (5, 6)}
    assert {member.display_name for member in members} == {None, "Zoë Müller", "Zoë Müller 2"}
    assert "zoe-muller (Zoë Müller)" in invoke("check", tmp_path / "street")


@pytest.mark.parametrize("name", bundled_names())
def test_every_bundled_community_can_be_copied(tmp_path, name):
    invoke("init", tmp_path, "--example", name)
    copy, original = load(tmp_path), load(name)
    assert describe(copy) == describe(original)
    assert [link.loaded.fingerprint for link in copy.below] == [
        link.loaded.fingerprint for link in original.below
    ]


def test_example_is_the_bundled_community_with_comments_and_is_not_overwritten(tmp_path):
    invoke("init", tmp_path, "--example", "armstrong")
    assert load(tmp_path).fingerprint == load("armstrong").fingerprint
    assert "# A profile is" in (tmp_path / "community.yaml").read_text("utf-8")
    with pytest.raises(InputError, match="exists already"):
        invoke("init", tmp_path)
