"""Makes a pandapower net from the tables of a file, whichever version of pandapower wrote them."""

import contextlib
import json
import math
from collections.abc import Callable, Mapping
from typing import Any

from peerwatt._files.hints import listed
from peerwatt._grids.curves import apply_capability_curves, apply_tap_curves
from peerwatt_coordinator.grid.pandapower_import import whole_pandapower
from peerwatt_coordinator.grid.plain_net import ELEMENT_TABLES, STEP_TABLES, empty_net, table_of, unwrapped
from peerwatt_schemas.errors import InputError

Table = tuple[list[Any], dict[str, list[Any]]]
"""An index, and columns by name."""

_VERSIONS = ("version", "format_version")
_BASES = ("f_hz", "sn_mva", "sn_kva")
_READ = {
    *(*ELEMENT_TABLES, *STEP_TABLES, "characteristic", "q_capability_curve_table"),
    *("parameters", "dtypes", "user_pf_options"),
    # pandapower works these out from other tables.
    *("q_capability_characteristic", "q_capability_curve_characteristic", "trafo_characteristic_spline"),
}
_DIGITS = 8
"""pandapower rounds to these the coordinates that it decodes, and they are part of a run's fingerprint."""


def is_read(name: str) -> bool:
    return name in _READ or name.startswith(("res_", "_")) or name.endswith(("_geodata", "std_types"))


def note_unread(names: list[str], note: Callable[[str], None]) -> None:
    """Of what a file holds beside the tables that are read."""
    if "controller" in names:
        note("its controllers are not loaded: taps and set points stay as they were saved")
    if others := [ascii(name)[1:-1] for name in names if name != "controller"]:
        note(f"these parts of it are not used: {listed(others)}")


def net_of(tables: Mapping[str, Table], settings: Mapping[str, Any]) -> Any:
    net = empty_net()
    current = net.format_version
    for name in _VERSIONS:
        if isinstance(value := unwrapped(settings.get(name)), str | int | float):
            net[name] = value
    for name in _BASES:
        if (value := unwrapped(settings.get(name))) is not None:
            net[name] = _above_zero(name, value)
    is_current = settings.get("format_version") == current
    for name in (*ELEMENT_TABLES, *STEP_TABLES):
        # The conversion looks for an old table's columns even if it has no rows.
        if name in tables and (tables[name][0] or not is_current):
            index, columns = tables[name]
            blank = {"geo": [None] * len(index)} if "geo" in net.get(name, ()) else {}
            net[name] = table_of(name, index, columns | blank)
    if not len(net.bus):
        raise InputError("it holds no pandapower grid with buses")
    if not is_current:
        _convert(net)

    net.bus["geo"] = _points(tables)
    net.user_pf_options = _plain_values(settings.get("user_pf_options"))
    for name in ("line", "trafo"):
        types = settings.get("std_types")
        kinds = types.get(name) if isinstance(types, dict) else None
        if isinstance(kinds, dict):
            net.std_types[name] = {kind: _plain_values(values) for kind, values in kinds.items()}
    if "characteristic" in tables:
        apply_tap_curves(net, dict(zip(*_curves(tables["characteristic"]), strict=True)))
    if "q_capability_curve_table" in tables:
        apply_capability_curves(
            net, table_of("q_capability_curve_table", *tables["q_capability_curve_table"])
        )
    return net


def _above_zero(name: str, value: Any) -> float:
    with contextlib.suppress(TypeError, ValueError, OverflowError):
        if 0 < (number := float(value)) < math.inf:
            return number
    raise InputError(f"its {name}: expected a number above 0, got {ascii(value)[:40]}")


def _convert(net: Any) -> None:
    version = ascii(str(net.version))[1:-1][:20]
    try:
        whole_pandapower().convert_format(net)
    except Exception as error:
        reason = ascii(" ".join(str(error)[:1_000].split()))[1:-1][:160]
        if "newer" in reason:
            raise InputError(
                f"it was saved by pandapower {version}, and the installed one is older"
            ) from None
        raise InputError(
            f"it was saved by pandapower {version}, and this pandapower cannot load it ({reason}); "
            "open it in the pandapower that wrote it, or a later one, and save it again with to_json"
        ) from None


def _curves(table: Table) -> tuple[list[int], list[Any]]:
    index, columns = table
    return list(map(int, index)), columns.get("object", [None] * len(index))


def _plain_values(values: Any) -> dict[str, Any]:
    if not isinstance(values, dict):
        return {}
    cells = {str(key): unwrapped(value) for key, value in values.items()}
    return {key: cell for key, cell in cells.items() if isinstance(cell, str | int | float) and cell == cell}


def _points(tables: Mapping[str, Table]) -> list[str | None]:
    """Each bus's place as GeoJSON, from its own column or from the separate table of older files."""
    index, columns = tables["bus"]
    points = dict(zip(map(float, index), columns.get("geo", ()), strict=False))
    places, axes = tables.get("bus_geodata", ([], {}))
    for place, x, y in zip(places, axes.get("x", ()), axes.get("y", ()), strict=False):
        points[float(place)] = json.dumps({"coordinates": [x, y]})
    geo = []
    for bus in index:
        point = points.get(float(bus))
        place = position(point)
        if place and isinstance(point, dict):
            place = round(place[0], _DIGITS), round(place[1], _DIGITS)
        geo.append(place and json.dumps({"coordinates": place, "type": "Point"}))
    return geo


def position(geo: Any) -> tuple[float, float] | None:
    try:
        x, y = map(float, (json.loads(geo) if isinstance(geo, str) else geo)["coordinates"])
    except (TypeError, ValueError, KeyError, OverflowError):
        return None
    return (x, y) if math.isfinite(x + y) else None
