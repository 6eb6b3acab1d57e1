"""Grid files in every format, damaged at random. The only code that they name is a harmless stand-in."""

import functools
import io
import json

import numpy as np
import openpyxl
import pandapower
import pandas
from pandapower.io_utils import to_dict_of_dfs

from peerwatt._grids.file import is_grid, open_grid
from peerwatt._grids.options import ModelOptions
from peerwatt._grids.reduce import reduce_grid
from peerwatt_coordinator.grid.feeder import Feeder, Injection
from peerwatt_coordinator.grid.limit_checks import LimitChecks
from peerwatt_schemas.community.grid import GridModel, GridRules
from peerwatt_schemas.config.process import ParticipantInfo
from peerwatt_schemas.errors import InputError
from support.feeders import cable_run, with_zero_sequence
from support.matpower import case_mat, case_text

STAND_IN = "tripwire"
_NAMING = [
    {"_module": STAND_IN, "_class": "Thing", "_object": "{}"},
    {"_module\ud800": STAND_IN, "_class\ud800": "function", "_object": "Thing"},
    {"type": STAND_IN, "coordinates": [1, 2]},
]
_ODD = [
    *(None, True, 0, -1, 2, 0.5, 1e-300, 1e300, 10**12, 10**400, float("nan"), float("inf")),
    *("", "1", "t3", "b", "delta", "2.0.0", "\ud800", STAND_IN, [], {}, [[1]]),
    *_NAMING,
    *map(json.dumps, _NAMING),
]
_KEYS = ["_module", "_class", "_object", "dtype", "engine", "orient", "geo", "object", "version", "algorithm"]
_KEYS += ["trafo_model", "switch_rx_ratio", "characteristic", "controller", "bus_geodata", "parameters"]


@functools.cache
def originals():
    net = with_zero_sequence(cable_run())
    pandapower.create_load(net, 3, 0.01, const_i_p_percent=30)
    pandapower.create_asymmetric_load(net, 2, 0.002)
    pandapower.create_switch(net, 3, 2, "l", in_ka=0.1)
    pandapower.create_gen(net, 4, 0.01, min_q_mvar=-0.01, max_q_mvar=0.01, in_service=False)
    net.bus["max_vm_pu"], net.bus["geo"] = 1.04, '{"coordinates": [1, 2], "type": "Point"}'
    pandapower.set_user_pf_options(net, trafo_model="t")
    sheets = to_dict_of_dfs(net, include_results=False, include_empty_tables=False, include_std_types=False)
    with pandas.ExcelWriter(workbook := io.BytesIO(), engine="openpyxl") as writer:
        for name, sheet in sheets.items():
            sheet.to_excel(writer, sheet_name=name)
    document = json.loads(pandapower.to_json(net))
    entries = document["_object"]
    for name, entry in list(entries.items()):
        if name == "std_types" or (isinstance(entry, dict) and '"data":[]' in entry.get("_object", "")):
            del entries[name]
    texts = {"json": json.dumps(document), "m": case_text()}
    return {"xlsx": workbook.getvalue(), "mat": case_mat()} | {
        key: text.encode() for key, text in texts.items()
    }


def _changed(value, chance):
    """Follows one path down, also into JSON within text, and changes what it finds at its end."""
    if isinstance(value, str) and value.startswith("{") and chance.random() < 0.95:
        return json.dumps(_changed(json.loads(value), chance))
    if not isinstance(value, dict | list) or not value or chance.random() < 0.03:
        return chance.choice(_ODD)
    value = value.copy()
    keys = list(value if isinstance(value, dict) else range(len(value)))
    key = chance.choice(keys + 8 * [each for each in ("_object", "data") if each in keys])
    if (draw := chance.random()) < 0.03:
        del value[key]
    elif draw < 0.08 and isinstance(value, dict):
        value[chance.choice(_KEYS)] = chance.choice(_ODD)
    else:
        value[key] = _changed(value[key], chance)
    return value


def damaged(chance):
    """A file's name and contents. `chance` is a `random.Random`."""
    suffix = chance.choice(["json"] * 5 + ["m", "m", "mat", "xlsx"])
    data, changes = originals()[suffix], range(chance.randint(1, 3))
    if suffix == "mat" or chance.random() < 0.1:
        data = bytearray(data)
        for _ in changes:
            at = chance.randrange(len(data))
            data[at : at + chance.choice([1, 1, 1, 0, 9])] = chance.randbytes(1)
    elif suffix == "json":
        data = json.dumps(
            functools.reduce(lambda each, _: _changed(each, chance), changes, json.loads(data))
        ).encode()
    elif suffix == "m":
        cells = data.split(b"\t")
        for _ in changes:
            cells[chance.randrange(1, len(cells))] = ascii(chance.choice(_ODD[2:12] * 4 + _ODD)).encode()
        data = b"\t".join(cells)
    else:
        book = openpyxl.load_workbook(io.BytesIO(data))
        for _ in changes:
            page, cell = chance.choice(book.worksheets), chance.choice(_ODD)
            plain = cell in (None, True, 0, -1, 2, 0.5, 1e300, "", "1", "b")
            page.cell(chance.randint(1, page.max_row), chance.randint(1, page.max_column)).value = (
                cell if plain else json.dumps(cell)
            )
        book.save(file := io.BytesIO())
        data = file.getvalue()
    return f"grid.{suffix}", bytes(data)


def opens(path, phases=1):
    """Takes a file as far as a coordinator's first check. It may only be refused, and in printable words."""
    said = []
    is_grid(str(path))
    try:
        model = reduce_grid(open_grid(path.name, path.parent, said.append), said.append, ModelOptions(phases))
    except InputError as error:
        str(error).encode()
        return False
    "".join(said).encode()
    model = GridModel.model_validate_json(model.model_dump_json())
    bus = max(at for at, bus in enumerate(model.layout.buses) if bus.node is not None)
    feeder = Feeder(model, GridRules(phases=phases), [ParticipantInfo(name="roof", bus=bus)])
    injection = Injection(np.array([[5.0]]), np.zeros((1, 1)), np.zeros(1))
    LimitChecks(feeder).check(injection, injection, {})
    return True
