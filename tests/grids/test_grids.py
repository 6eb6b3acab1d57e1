"""Grids in every form, and files that try to be more than a grid."""

import copy
import csv
import json
import sys

import numpy as np
import openpyxl
import pandapower
import pandas
import pytest
from pandapower.io_utils import to_dict_of_dfs

from peerwatt._cli.inspect_report import inspect
from peerwatt._grids.file import is_grid, open_grid
from peerwatt._grids.reduce import reduce_grid
from peerwatt._loader.community_file import BUNDLED, load
from peerwatt._series import SeriesOptions
from peerwatt_schemas.errors import InputError
from support.markets import community
from support.needs import reference_file

VILLAGE = BUNDLED / "village" / "grid.json"
COUNTS = {"buses": "buses", "lines": "lines", "trafos": "transformers", "loads": "loads"}
COUNTS |= {"asymmetric_loads": "asymmetric_loads", "sgens": "static_generators"}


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
    facts, _ = inspect(path, SeriesOptions())
    assert {key: facts[ours] for key, ours in COUNTS.items()} == {key: int(row[key]) for key in COUNTS}
    assert "/".join(f"{kv:g}" for kv in facts["voltage_levels_kv"]) == row["vn_kv"]
    assert facts["load_kw"] / 1e3 == pytest.approx(float(row["load_mw"]), abs=1e-5)
    assert facts["min_voltage_pu"] == pytest.approx(float(row["vm_min_pu"]), abs=1e-5)
    assert facts["max_voltage_pu"] == pytest.approx(float(row["vm_max_pu"]), abs=1e-5)
    assert facts["max_line_loading_percent"] == pytest.approx(float(row["max_line_loading_pct"]), abs=1e-3)


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("mv_oberrhein_pp1.5.json", r"saved by pandapower 1\.5.*cannot load it.*save it again"),
        ("pandapower_paper_case_study.xlsx", "does not converge.*more than it can carry"),
    ],
)
def test_grid_that_pandapower_fails_on_is_explained(name, message):
    with pytest.raises(InputError, match=message):
        inspect(answer(name)[1], SeriesOptions())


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
    with pytest.raises(InputError, match=r"pip install -e '.\[simbench\]'"):
        open_grid("1-LV-rural1--0-sw", tmp_path)


def test_misspelt_bus_gets_the_nearest_names():
    contents = community([{"name": "a", "bus": "lv1.101 Buss 4", "load": 1}], grid={"file": str(VILLAGE)})
    with pytest.raises(InputError, match=r"did you mean 'LV1\.101 Bus 4'"):
        load(contents)


@pytest.fixture
def tripwire(tmp_path, monkeypatch):
    """A module that nothing may import."""
    (tmp_path / "tripwire.py").write_text("class Thing: pass\n")
    monkeypatch.syspath_prepend(tmp_path)
    yield {"_module": "tripwire", "_class": "Thing", "_object": "{}"}
    assert sys.modules.pop("tripwire", None) is None


def table(cell, **more):
    rows = json.dumps({"columns": ["object"], "index": [0], "data": [[cell]]})
    return {"_module": "pandas.core.frame", "_class": "DataFrame", "_object": rows, "orient": "split"} | more


HIDING_PLACES = {
    "at the top": lambda thing: thing,
    "in a cell": table,
    "with escapes": lambda thing: (
        table(thing) | {"_object": table(thing)["_object"].replace("_m", "\\u005fm")}
    ),
    "in JSON that only pandas reads": lambda thing: (
        table(thing) | {"_object": table(thing)["_object"][:-1] + ",}"}
    ),
    "in a net in a string": lambda thing: {
        "_module": "pandapower.auxiliary",
        "_class": "pandapowerNet",
        "_object": json.dumps({"name": thing}),
    },
    "as a function": lambda thing: thing | {"_class": "function", "_object": "Thing"},
    "as another file": lambda _: table(1) | {"_object": str(VILLAGE)},
    "as an engine": lambda _: table(1, engine="pyarrow"),
}


@pytest.mark.parametrize("place", HIDING_PLACES)
def test_json_imports_nothing(tmp_path, tripwire, place):
    contents = json.loads(VILLAGE.read_text())
    contents["_object"]["extra"] = HIDING_PLACES[place](tripwire)
    (tmp_path / "grid.json").write_text(json.dumps(contents))
    with pytest.raises(InputError, match=r"may not|not written out"):
        open_grid("grid.json", tmp_path)


def test_controllers_are_left_out_and_that_is_said(tmp_path, tripwire):
    contents = json.loads(VILLAGE.read_text())
    contents["_object"]["controller"] = table(tripwire)
    (tmp_path / "grid.json").write_text(json.dumps(contents), "utf-16")
    notes = []
    assert open_grid("grid.json", tmp_path, notes.append).controller.empty
    assert "controllers are not loaded" in notes[0]


def test_excel_loads_and_imports_nothing(tmp_path, tripwire, village):
    path, net = tmp_path / "grid.xlsx", copy.deepcopy(village)
    with pandas.ExcelWriter(path, engine="openpyxl") as writer:
        for name, sheet in to_dict_of_dfs(net, include_results=False, include_empty_tables=False).items():
            sheet.to_excel(writer, sheet_name=name)
    assert is_grid(str(path))
    assert np.allclose(reduce_grid(open_grid(path.name, tmp_path)).voltage, reduce_grid(net).voltage)
    book = openpyxl.load_workbook(path)
    book["bus"].cell(2, [cell.value for cell in book["bus"][1]].index("geo") + 1, json.dumps(tripwire))
    book.save(path)
    with pytest.raises(InputError, match="may not load"):
        open_grid(path.name, tmp_path)


@pytest.mark.parametrize(
    ("name", "data", "message"),
    [
        ("grid.p", b"ctripwire\nThing\n.", "pickle"),
        ("grid.json", b"[1, 2]", "holds no pandapower grid"),
        ("grid.json", b'{"bus": ', "not pandapower JSON"),
        ("grid.json", b"[" * 100_000, "nested too deeply"),
        ("grid.json", b"", "empty"),
    ],
    ids=range(5),
)
def test_other_files_are_refused(tmp_path, tripwire, name, data, message):
    (tmp_path / name).write_bytes(data)
    with pytest.raises(InputError, match=message):
        open_grid(name, tmp_path)


def test_saved_options_of_the_power_flow(tmp_path):
    net, notes = pandapower.from_json(VILLAGE), []
    pandapower.set_user_pf_options(net, algorithm="bfsw", trafo_loading="power")
    pandapower.to_json(net, str(tmp_path / "grid.json"))

    model = reduce_grid(open_grid("grid.json", tmp_path, notes.append))

    assert model.edges == load("village").grid.edges
    assert notes == ["grid.json: its option trafo_loading is not used: transformers are rated by current"]
