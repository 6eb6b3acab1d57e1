"""pandapower imports whatever module a file names. So a file is checked, and cleaned, before it sees it."""

import json
from collections.abc import Callable
from typing import Any

from peerwatt_schemas.errors import InputError

_TABLES = {"DataFrame", "Series"}
_ALLOWED = {
    "pandapower.auxiliary": {"pandapowerNet"},
    "pandas.core.frame": {"DataFrame"},
    "pandas.core.series": {"Series"},
    "pandas": _TABLES,
    # Curves through points, such as a transformer's impedance by tap. pandapower has imported them already.
    "pandapower.control.util.characteristic": {
        "Characteristic",
        "SplineCharacteristic",
        "LogSplineCharacteristic",
    },
    "builtins": {"tuple", "set", "frozenset", "complex"},
    "numpy": {
        "array",
        "bool",
        "bool_",
        "float32",
        "float64",
        "int8",
        "int16",
        "int32",
        "int64",
        "uint32",
        "uint64",
    },
}
# Any other key would reach pandas as an argument, such as the name of an engine to import.
_TABLE_KEYS = {"_module", "_class", "_object", "orient", "dtype", "typ", "is_multiindex", "is_multicolumn"}
_TABLE_KEYS |= {"index_name", "index_names", "column_name", "column_names"}
_PLAIN_TYPES = (
    "object",
    "bool",
    "int",
    "uint",
    "float",
    "str",
    "category",
    "complex",
    "datetime64",
    "geometry",
)
PROGRAM_TABLES = ("controller", "output_writer", "protection")
"""They hold objects, and a plain power flow does not use them."""


def check_type(name: Any) -> None:
    if not str(name).lower().startswith(_PLAIN_TYPES) or "arrow" in str(name).lower():
        raise InputError(f"it names the column type {str(name)[:60]!r}, which a grid file may not use")


def _check_object(value: dict[str, Any]) -> None:
    module, name = str(value.get("_module")), str(value.get("_class"))
    if module.startswith("geopandas") and name == "GeoDataFrame":
        raise InputError("its coordinates are a GeoDataFrame; save it again with a current pandapower")
    if name not in _ALLOWED.get(module, ()):
        raise InputError(f"it names {name[:80]!r} of module {module[:80]!r}, which a grid file may not load")
    if name in _TABLES:
        if others := sorted(value.keys() - _TABLE_KEYS):
            raise InputError(f"a table has the setting {others[0][:60]!r}, which a grid file may not use")
        types = value.get("dtype")
        for each in types.values() if isinstance(types, dict) else [types] if isinstance(types, str) else []:
            check_type(each)
    inner = value.get("_object")
    if name in (*_TABLES, "pandapowerNet") and isinstance(inner, str):
        # pandas takes other text for a path, and its parser accepts JSON that this check cannot read.
        try:
            readable = isinstance(json.loads(inner), dict | list)
        except ValueError:
            readable = False
        if not readable:
            raise InputError(f"a {name} in it is not written out as JSON")


def cleaned(value: Any, note: Callable[[str], None]) -> Any:
    """The value without its controllers. Raises if anything else in it names a foreign class."""
    if isinstance(value, str) and value.lstrip()[:1] in ("{", "[", '"'):
        try:
            inner = json.loads(value)
        except ValueError:
            return value
        result = cleaned(inner, note)
        return value if result == inner else json.dumps(result)
    if isinstance(value, list):
        return [cleaned(item, note) if isinstance(item, str | list | dict) else item for item in value]
    if not isinstance(value, dict):
        return value
    if "_module" in value or "_class" in value:
        _check_object(value)
    dropped = [key for key in PROGRAM_TABLES if key in value] if "bus" in value and "line" in value else []
    if "controller" in dropped and "_module" in json.dumps(value["controller"]).replace('"_module"', "", 1):
        note("its controllers are not loaded: taps and set points stay as they were saved")
    return {key: cleaned(item, note) for key, item in value.items() if key not in dropped}
