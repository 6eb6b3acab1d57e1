"""A grid file is read as plain data: nothing that it names is imported."""

import copy
import json
import sys

import numpy as np
import openpyxl
import pandapower
import pandas
import pytest
from pandapower.control import SplineCharacteristic
from pandapower.control.util.auxiliary import create_q_capability_characteristics_object
from pandapower.io_utils import to_dict_of_dfs

from peerwatt._grids.file import is_grid, open_grid
from peerwatt._grids.reduce import reduce_grid
from peerwatt._loader.community_file import BUNDLED
from peerwatt_coordinator.grid.feeder import Feeder
from peerwatt_schemas.community.grid import GridRules
from peerwatt_schemas.errors import InputError
from support.feeders import cable_run

VILLAGE = BUNDLED / "village" / "grid.json"


@pytest.fixture
def tripwire(tmp_path, monkeypatch):
    """A harmless module that nothing may import."""
    (tmp_path / "tripwire.py").write_text("class Thing: pass\n")
    monkeypatch.syspath_prepend(tmp_path)
    yield {"_module": "tripwire", "_class": "Thing", "_object": '{"size": 1}'}
    assert sys.modules.pop("tripwire", None) is None


def table(cell, **more):
    rows = json.dumps({"columns": ["object"], "index": [0], "data": [[cell]]})
    return {"_module": "pandas.core.frame", "_class": "DataFrame", "_object": rows, "orient": "split"} | more


def opened(folder, change, notes=None):
    contents = json.loads(VILLAGE.read_text())
    change(contents["_object"])
    (folder / "grid.json").write_text(json.dumps(contents))
    return open_grid("grid.json", folder, ([] if notes is None else notes).append)


def set_cell(entries, name, column, cell):
    rows = json.loads(entries[name]["_object"])
    rows["data"][0][rows["columns"].index(column)] = cell
    entries[name]["_object"] = json.dumps(rows)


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
    "as an engine": lambda _: table(1, engine="tripwire", dtype={"object": "tripwire"}),
}


@pytest.mark.parametrize("place", HIDING_PLACES)
def test_json_imports_nothing(tmp_path, tripwire, place):
    notes = []
    assert (
        len(opened(tmp_path, lambda entries: entries.update(extra=HIDING_PLACES[place](tripwire)), notes).bus)
        == 15
    )
    assert notes == ["grid.json: these parts of it are not used: 'extra'"]


@pytest.mark.parametrize("column", ["name", "geo"])
def test_a_key_with_a_lone_surrogate_names_no_code(tmp_path, tripwire, column):
    cell = {"_module\ud800": "tripwire", "_class\ud800": "function", "_object": "Thing"}
    net = opened(tmp_path, lambda entries: set_cell(entries, "bus", column, cell))
    assert net.bus[column].iloc[0] == {"name": "Thing", "geo": None}[column]


@pytest.mark.parametrize(
    ("name", "column", "cell", "message"),
    [
        ("line", "length_km", "long", "table line, column length_km, row 1: expected a number, got 'long'"),
        ("line", "in_service", None, "column in_service, row 1: expected true or false, got nothing"),
    ],
)
def test_a_cell_of_the_wrong_kind_is_named(tmp_path, name, column, cell, message):
    with pytest.raises(InputError, match=message):
        opened(tmp_path, lambda entries: set_cell(entries, name, column, cell))


def test_a_frequency_is_a_number_however_it_is_written(tmp_path):
    assert opened(tmp_path, lambda entries: entries.update(f_hz="60")).f_hz == 60
    with pytest.raises(InputError, match="its f_hz: expected a number above 0, got nan"):
        opened(tmp_path, lambda entries: entries.update(f_hz=float("nan")))


def test_an_infinite_voltage_is_named(tmp_path):
    with pytest.raises(InputError, match="has an infinite vn_kv"):
        reduce_grid(opened(tmp_path, lambda entries: set_cell(entries, "bus", "vn_kv", float("inf"))))


def test_controllers_are_left_out_and_that_is_said(tmp_path, tripwire):
    notes = []
    assert opened(
        tmp_path, lambda entries: entries.update(controller=table(tripwire)), notes
    ).controller.empty
    assert "controllers are not loaded" in notes[0]


def test_a_newer_format_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"saved by pandapower 99\.0\.0, and the installed one is older"):
        opened(tmp_path, lambda entries: entries.update(version="99.0.0", format_version="99.0.0"))


def test_excel_loads_and_imports_nothing(tmp_path, tripwire):
    path, net = tmp_path / "grid.xlsx", cable_run()
    pandapower.set_user_pf_options(net, trafo_model="pi")
    with pandas.ExcelWriter(path, engine="openpyxl") as writer:
        for name, sheet in to_dict_of_dfs(net, include_results=False, include_empty_tables=False).items():
            sheet.to_excel(writer, sheet_name=name)
    book = openpyxl.load_workbook(path)
    book["bus"].cell(2, [cell.value for cell in book["bus"][1]].index("geo") + 1, json.dumps(tripwire))
    limit = book["bus"].cell(1, book["bus"].max_column + 1, " Max_vm_pu")
    book["bus"].cell(6, limit.column, "1.02")
    book.save(path)

    assert is_grid(str(path))
    model = reduce_grid(open_grid(path.name, tmp_path))
    assert model.edges == reduce_grid(net).edges
    assert model.voltage_limits == {4: (None, 1.02)}
    book["line"].insert_rows(1)
    book["line"].cell(1, 1, "Our cables")
    book.save(path)
    with pytest.raises(InputError, match="sheet line: expected pandapower's column names in its first row"):
        open_grid(path.name, tmp_path)


@pytest.mark.filterwarnings("ignore")
def test_curves_are_read_as_their_values(tmp_path):
    net = cable_run()
    SplineCharacteristic(net, [-2, 0, 2], [4.5, 6, 6.5])
    net.trafo = net.trafo.drop(columns="tap_dependency_table").assign(
        tap_pos=1.0, tap_dependent_impedance=True, vk_percent_characteristic=0
    )
    net["q_capability_curve_table"] = pandas.DataFrame(
        {"id_q_capability_curve": 0, "p_mw": [0, 0.02], "q_min_mvar": [-0.01, 0], "q_max_mvar": [0.01, 0]}
    )
    curve = {"id_q_capability_characteristic": 0, "curve_style": "straightLineYValues"}
    pandapower.create_gen(net, 4, 0.005, 1.04, reactive_capability_curve=True, **curve)
    create_q_capability_characteristics_object(net)
    pandapower.create_load(net, 3, 0.1, 0.05)
    pandapower.to_json(net, tmp_path / "grid.json")
    pandapower.runpp(net, numba=False, enforce_q_lims=True)

    assert net.res_gen.q_mvar[0] == pytest.approx(0.0075)
    voltage = reduce_grid(open_grid("grid.json", tmp_path)).voltage
    assert np.hypot(*np.transpose(voltage)) == pytest.approx(net.res_bus.vm_pu.to_numpy())


def test_a_released_coordinators_copy_of_a_grid_still_solves():
    net = cable_run()
    pandapower.create_gen(net, 4, 0.01, 1.01)
    model = reduce_grid(copy.deepcopy(net)).model_copy(update={"pandapower_json": pandapower.to_json(net)})
    flow = Feeder(model, GridRules(), []).pandapower

    assert flow.converges(np.zeros(0))
    assert flow.solution.voltage_pu[0, 4] == pytest.approx(1.01)


@pytest.mark.parametrize(
    ("name", "data", "message"),
    [
        ("grid.p", b"ctripwire\nThing\n.", "pickle"),
        ("grid.json", b"[1, 2]", "holds no pandapower grid"),
        ("grid.json", b'{"bus": ', "not pandapower JSON"),
        ("grid.json", b'{"bus": [1]}', "'bus' is not a table"),
        ("grid.json", b"[" * 100_000, "nested too deeply"),
        ("grid.json", b"", "empty"),
    ],
    ids=range(6),
)
def test_other_files_are_refused(tmp_path, tripwire, name, data, message):
    (tmp_path / name).write_bytes(data)
    with pytest.raises(InputError, match=message):
        open_grid(name, tmp_path)
