"""Mistakes in a community file and on the command line."""

import pandapower
import pytest

import peerwatt
from support.feeders import feeder
from support.markets import cli, simulate, street

FAULTY = """\
format: 1
name: my street
start: 2024-06-01 12:00
timezone: Europe/Berlim
slots: 2
market: {algorithm: simplex}
grid: {file: grid.json, voltage_pu: [1.05, 0.95]}
external_grid: {import_price: 0.1, export_price: 0.3, slope: -1}
members:
  - name: barn
    bus: pole 11
    pv: -3
    batery: {capacity_kwh: 5}
  - name: Barn
    bus: 2
    cost: {a: -1}
  - name: coordinator
    battery: {capacity_kwh: 5, power_kw: 2, soc: 30}
"""
EXPECTED = [
    (2, "name", "letters"),
    (4, "timezone", "Europe/Berlim"),
    (6, "market.algorithm", "'admm'"),
    (7, "grid", "[lowest, highest]"),
    (8, "slope", "greater than or equal to 0"),
    (11, "members[barn].bus", "did you mean 'pole 1'"),
    (12, "members[barn].pv", "greater than or equal to 0"),
    (13, "members[barn].batery", "did you mean 'battery'"),
    (14, "members[Barn].name", "another member"),
    (16, "members[Barn].cost.a", "greater than or equal to 0"),
    (17, "members[coordinator].name", "reserved"),
    (17, "members[coordinator].bus", "missing"),
    (18, "battery.soc", "less than or equal to 1"),
]


@pytest.mark.parametrize("verb", ["check", "run"])
def test_every_mistake_is_listed_at_once_with_its_line(tmp_path, verb):
    pandapower.to_json(feeder(), tmp_path / "grid.json")
    (tmp_path / "street.yaml").write_text(FAULTY)
    process = cli(verb, "street.yaml", cwd=tmp_path)

    assert process.returncode == 2
    lines = process.stderr.splitlines()
    for number, place, words in EXPECTED:
        assert any(
            line.startswith(f"street.yaml:{number}: ") and place in line and words in line for line in lines
        )
    assert len(lines) == len(EXPECTED)
    assert not (tmp_path / "results").exists()


@pytest.mark.parametrize(
    ("change", "options", "words"),
    [
        (
            {"slots": 3, "members": [{"name": "a", "load": [1, 2]}]},
            {},
            "expected 3 values, one for each slot, got 2",
        ),
        ({"members": [{"name": "a", "load": [1, 2]}]}, {}, "expected 1 values"),
        ({"members": [{"name": "a", "load": {"file": "gone.csv"}}]}, {}, "gone.csv"),
        ({"members": [{"name": "a", "load": float("nan")}]}, {}, "finite"),
        ({"members": [{"name": "a/b"}]}, {}, "letters"),
        ({"members": []}, {}, "at least 1"),
        ({"format": 2}, {}, "format"),
        ({}, {"policy": "nodal"}, "needs one"),
        ({}, {"transport": "pigeon"}, "mqtt or memory"),
        ({}, {"broker": "http://localhost"}, "expected mqtt"),
    ],
)
def test_a_mistake_names_its_cause_and_starts_nothing(tmp_path, change, options, words):
    with pytest.raises(peerwatt.InputError, match=words):
        peerwatt.run(street() | change, out=tmp_path / "out", **options)
    assert not (tmp_path / "out").exists()


def test_a_misspelt_bundled_community_gets_the_nearest():
    with pytest.raises(peerwatt.InputError, match="did you mean 'village'"):
        peerwatt.run("vilage")


def test_results_are_never_overwritten(tmp_path):
    results = simulate(street(), tmp_path)
    before = (results.folder / "dispatch.csv").read_bytes()

    with pytest.raises(peerwatt.InputError, match="never overwritten"):
        peerwatt.run(street(), out=results.folder, transport="memory", seed=1)
    assert (results.folder / "dispatch.csv").read_bytes() == before
