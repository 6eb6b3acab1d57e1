"""Replaces the curves of a grid file by their values, since its taps and set points never move."""

import json
from collections.abc import Mapping
from typing import Any

import numpy as np

from peerwatt_coordinator.grid.plain_net import unwrapped
from peerwatt_schemas.errors import InputError

_SUFFIX = "_characteristic"


def _value(curve: Any, x: float) -> float:
    """As pandapower's `Characteristic`, `SplineCharacteristic` or `LogSplineCharacteristic` gives it."""
    from scipy.interpolate import PchipInterpolator, interp1d

    curve = json.loads(curve) if isinstance(curve, str) else curve
    fields, kind = unwrapped(curve), curve["_class"]
    logarithmic = kind == "LogSplineCharacteristic"
    xs, ys = (
        [float(unwrapped(each)) for each in unwrapped(fields["_" * logarithmic + axis])]
        for axis in ("x_vals", "y_vals")
    )
    if kind == "Characteristic":
        return float(np.interp(x, xs, ys))
    if fields.get("interpolator_kind") == "Pchip":
        through = PchipInterpolator(xs, ys)
    else:
        order = fields.get("kwargs", fields).get("kind", "quadratic")
        through = interp1d(xs, ys, order, fill_value="extrapolate")
    return float(10 ** through(np.log10(x)) if logarithmic else through(x))


def apply_tap_curves(net: Any, curves: Mapping[int, Any]) -> None:
    """Before version 3, pandapower gave a transformer's impedance by its tap in this way."""
    for name in ("trafo", "trafo3w"):
        table = net[name]
        if "tap_dependent_impedance" not in table or "tap_dependency_table" in table:
            continue
        dependent = table[table.pop("tap_dependent_impedance").eq(True)]
        for column in (each for each in dependent if each.endswith(_SUFFIX)):
            for index, number in dependent[column].dropna().items():
                try:
                    value = _value(curves[int(number)], table.tap_pos[index])
                except (KeyError, TypeError, ValueError, AttributeError, NotImplementedError):
                    raise InputError(f"the {column} of {name} {index} is no curve through points") from None
                table.loc[index, column.removesuffix(_SUFFIX)] = value


def apply_capability_curves(net: Any, points: Any) -> None:
    """A generator's limits on reactive power, at its active power."""
    for table in (net.gen, net.sgen):
        if "reactive_capability_curve" not in table:
            continue
        for row in table[table.reactive_capability_curve].itertuples():
            curve = points[points.id_q_capability_curve == row.id_q_capability_characteristic]
            if len(curve):
                for side in ("min", "max"):
                    limit = np.interp(row.p_mw, curve.p_mw, curve[f"q_{side}_mvar"])
                    table.loc[row.Index, f"{side}_q_mvar"] = limit
