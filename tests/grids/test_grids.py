"""Grids in every form."""

import copy
import csv
import json
import sys

import pandapower
import pytest

from peerwatt._grids.file import open_grid
from peerwatt._grids.reduce import reduce_grid
from peerwatt._loader.community_file import BUNDLED, load
from peerwatt_schemas.errors import InputError
from support.markets import community, invoke
from support.needs import reference_file

VILLAGE = BUNDLED / "village" / "grid.json"
COUNTS = {"buses": "buses", "lines": "lines", "trafos": "transformers", "loads": "loads"}
COUNTS |= {"asymmetric_loads": "asymmetric_loads", "sgens": "static_generators"}


def inspected(path):
    return json.loads(invoke("inspect", path, "--json"))


def answer(name):
    with reference_file("files", "grids_expected.csv").open() as file:
        row = next(row for row in csv.DictReader(file) if row["file"] == f"grids/{name}")
    return row, str(reference_file("files", row["file"]))


@pytest.mark.parametrize(
    "name",
    [
        "example_pp1.6.1.json",
        "example_pp2.14.11.json",
        "gridifix_example2.xlsx",
        "ieee_european_lv_off_peak_1.json",
        "mv_oberrhein_pp2.0.1.json",
    ],
)
def test_saved_grid_gives_pandapowers_answer(name):
    row, path = answer(name)
    facts = inspected(path)
    assert {key: facts[ours] for key, ours in COUNTS.items()} == {key: int(row[key]) for key in COUNTS}
    assert "/".join(f"{kv:g}" for kv in facts["voltage_levels_kv"]) == row["vn_kv"]
    assert facts["load_kw"] / 1e3 == pytest.approx(float(row["load_mw"]), abs=1e-5)
    assert facts["min_voltage_pu"] == pytest.approx(float(row["vm_min_pu"]), abs=1e-5)
    assert facts["max_voltage_pu"] == pytest.approx(float(row["vm_max_pu"]), abs=1e-5)
    assert facts["max_line_loading_percent"] == pytest.approx(float(row["max_line_loading_pct"]), abs=1e-3)


def test_the_oldest_format_gives_the_answer_of_a_newer_one():
    facts = inspected(answer("mv_oberrhein_pp1.5.json")[1])
    assert facts["min_voltage_pu"] == pytest.approx(
        float(answer("mv_oberrhein_pp2.0.1.json")[0]["vm_min_pu"]), abs=1e-5
    )


def test_grid_that_pandapower_fails_on_is_explained():
    with pytest.raises(InputError, match=r"does not converge.*more than it can carry"):
        inspected(answer("pandapower_paper_case_study.xlsx")[1])


@pytest.fixture(scope="module")
def village():
    return open_grid(VILLAGE.name, VILLAGE.parent)


@pytest.mark.parametrize(
    ("table", "column", "value", "message"),
    [
        ("line", "length_km", 0.0, "line .* has no impedance"),
        ("line", "r_ohm_per_km", float("nan"), "line .* has no r_ohm_per_km"),
        ("load", "p_mw", 30.0, "more than it can carry; are kW entered as MW"),
    ],
)
def test_flaw_in_a_grid_is_named(village, table, column, value, message):
    net = copy.deepcopy(village)
    pandapower.create_load(net, net.line.to_bus.iloc[0], 0.001)
    net[table].loc[net[table].index[0], column] = value
    with pytest.raises(InputError, match=message):
        reduce_grid(net)


def test_asymmetric_loads_are_background(village):
    net = copy.deepcopy(village)
    before = reduce_grid(net)
    pandapower.create_asymmetric_load(net, net.line.to_bus.iloc[0], p_a_mw=0.004, p_c_mw=0.001)
    after = reduce_grid(net)
    drawn_kw = sum(old[0] - new[0] for old, new in zip(before.background, after.background, strict=True))
    assert drawn_kw * after.base_kva == pytest.approx(5, abs=1e-3)


def test_named_network_is_the_same_each_time(tmp_path):
    one, other = (
        open_grid(name, tmp_path)
        for name in ("create_kerber_landnetz_kabel_1", "pandapower:Kerber_Landnetz_Kabel_1")
    )
    assert len(one.bus) == 18
    assert one.line.equals(other.line)


@pytest.mark.parametrize(
    ("name", "message"),
    [("pandapower:case31", "did you mean .*'case30'"), ("pandapower:from_json", "no network of that name")],
)
def test_only_networks_can_be_named(tmp_path, name, message):
    with pytest.raises(InputError, match=message):
        open_grid(name, tmp_path)


def test_simbench_code_without_the_extra_says_how_to_get_it(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "simbench", None)
    with pytest.raises(InputError, match=r"Run: pip install 'simbench>=[\d.]+'$"):
        open_grid("1-LV-rural1--0-sw", tmp_path)


def test_misspelt_bus_gets_the_nearest_names():
    contents = community([{"name": "a", "bus": "lv1.101 Buss 4", "load": 1}], grid={"file": str(VILLAGE)})
    with pytest.raises(InputError, match=r"did you mean 'LV1\.101 Bus 4'"):
        load(contents)
