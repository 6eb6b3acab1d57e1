"""Central solves of one slot, from the community file's definition. They share no code with Peerwatt."""

import cvxpy as cp
import numpy as np


def _at(profile, slot):
    return profile[slot] if isinstance(profile, list) else profile


def curves(contents, slot):
    """a, b, lowest and highest net power of each member: net power P costs a/2·P² + b·P."""
    rows = []
    for member in contents["members"]:
        pv, generator, load = (_at(member.get(key, 0), slot) for key in ("pv", "generator", "load"))
        surplus = pv + generator - load
        curve = member.get("cost" if surplus > 0 else "utility", {})
        bounds = (0, surplus) if surplus > 0 else (surplus, surplus * (1 - member.get("flexibility", 0)))
        rows.append((curve.get("a", 0), curve.get("b", 0), *bounds))
    return np.array(rows, float).T


def prices(contents, slot):
    return [_at(contents["external_grid"][key], slot) for key in ("import_price", "export_price")]


def welfare(contents, slot, power_kw):
    """For an hour, if the members net their powers before they turn to the external grid."""
    a, b, *_ = curves(contents, slot)
    total = power_kw.sum()
    return min(price * total for price in prices(contents, slot)) - a @ power_kw**2 / 2 - b @ power_kw


def best_power_kw(contents, slot, limits=None):
    """`limits` is a matrix and a vector: matrix·power ≤ vector."""
    a, b, low, high = curves(contents, slot)
    unit_kw = max(-low.min(), high.max())
    if unit_kw == 0:
        return np.zeros(len(a))
    power = cp.Variable(len(a))
    grid = cp.minimum(*(price * cp.sum(power) for price in prices(contents, slot)))
    constraints = [power >= low / unit_kw, power <= high / unit_kw]
    if limits is not None:
        constraints.append(limits[0] * unit_kw @ power <= limits[1])
    problem = cp.Problem(cp.Maximize(grid - a * unit_kw / 2 @ cp.square(power) - b @ power), constraints)
    problem.solve(cp.CLARABEL)
    assert problem.status == cp.OPTIMAL
    return np.clip(power.value * unit_kw, low, high)


def value_traded(contents, slot, power_kw):
    """What changes hands, at the mean size of the external grid's two prices."""
    volume_kw = max(power_kw.clip(min=0).sum(), -power_kw.clip(max=0).sum())
    return volume_kw * np.abs(prices(contents, slot)).mean()
