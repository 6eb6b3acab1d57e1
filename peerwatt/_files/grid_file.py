"""Opens a pandapower grid. `from_json` imports whatever a file names, so the file is checked first."""

import json
from pathlib import Path
from typing import Any

from peerwatt_schemas.errors import InputError

_ALLOWED = {
    "pandapower.auxiliary": {"pandapowerNet"},
    "pandas.core.frame": {"DataFrame"},
    "pandas.core.series": {"Series"},
    "pandas": {"DataFrame", "Series", "Index"},
    "builtins": {"tuple", "set", "frozenset", "complex"},
    "numpy": {"array", "bool", "bool_", "float32", "float64", "int32", "int64", "uint32", "uint64"},
}


def _check_modules(value: Any) -> None:
    if isinstance(value, str) and value.lstrip()[:1] in ("{", "["):
        try:
            value = json.loads(value)
        except ValueError:
            return
    if isinstance(value, dict):
        if "_module" in value or "_class" in value:
            module, name = str(value.get("_module")), str(value.get("_class"))
            if name not in _ALLOWED.get(module, ()):
                raise InputError(f"it names {name!r} of module {module!r}, which a grid file may not load")
            inner = value.get("_object")
            if module.startswith("pandas") and isinstance(inner, str):
                # pandas would take anything else for the path of another file.
                json.loads(inner)
        value = list(value.values())
    if isinstance(value, list):
        for item in value:
            _check_modules(item)


def open_grid(source: str, folder: Path) -> Any:
    """The pandapower net that `grid.file` names."""
    try:
        text = (folder / source).read_text("utf-8-sig")
        _check_modules(json.loads(text))
    except OSError as error:
        raise InputError(f"{source}: {error.strerror}") from None
    except (ValueError, RecursionError) as error:
        raise InputError(f"{source} is not pandapower JSON: {error}") from None
    except InputError as error:
        raise InputError(f"{source}: {error}") from None
    import pandapower

    try:
        net = pandapower.from_json_string(text, convert=True)
    except Exception as error:
        raise InputError(f"pandapower cannot open {source}: {type(error).__name__}: {error}") from None
    if not isinstance(net, pandapower.pandapowerNet):
        raise InputError(f"{source} holds no pandapower grid")
    return net
