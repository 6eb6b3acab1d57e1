"""The buses and branches of a solved pandapower net, and their ratings."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

from peerwatt._grids.tables import position
from peerwatt_schemas.community.grid import Branch, Bus

Currents = tuple[float | None, float | None]
"""At each end of a branch, in kA."""


class RatedBranch(NamedTuple):
    branch: Branch
    row: int | None
    """In pandapower's own table of branches."""
    rating_ka: Currents = (None, None)
    max_loading_percent: float | None = None


class SwitchOnRow(NamedTuple):
    name: str
    row: int
    rating_ka: Currents


def label(name: Any, index: int) -> str:
    return str(index) if name is None or name != name or name == "" else str(name)


def positive(value: Any) -> float | None:
    """A rating or a limit, if the file states one."""
    return float(value) if value is not None and 0 < float(value) < math.inf else None


def buses(net: Any, solved: Any) -> list[Bus]:
    lookup, voltage_pu = solved._pd2ppc_lookups["bus"], solved.res_bus.vm_pu.to_dict()
    return [
        Bus(
            index=row.Index,
            name=label(row.name, row.Index),
            node=int(lookup[row.Index]) if math.isfinite(voltage_pu[row.Index]) else None,
            position=position(getattr(row, "geo", None)),
        )
        for row in net.bus.itertuples()
    ]


def _first_rows(solved: Any) -> dict[str, int]:
    return {table: start for table, (start, _) in solved._pd2ppc_lookups["branch"].items()}


def branches(net: Any, solved: Any) -> Iterator[RatedBranch]:
    place, first = {index: at for at, index in enumerate(net.bus.index)}, _first_rows(solved)
    bus_names, bus_kv = net.bus.name.to_dict(), net.bus.vn_kv.to_dict()

    def rated(kind: Any, row: Any, ends: tuple[int, int], at: int | None, rating_ka: Currents) -> RatedBranch:
        name, (start, end) = label(row.name, row.Index), ends
        if kind == "line" and name == str(row.Index):
            name += f" ({label(bus_names[start], start)} to {label(bus_names[end], end)})"
        length_km = row.length_km if kind == "line" else 0.0
        branch = Branch(name=name, kind=kind, buses=(place[start], place[end]), length_km=length_km)
        return RatedBranch(branch, at, rating_ka, positive(getattr(row, "max_loading_percent", None)))

    def ka(mva: float, kv: float) -> float | None:
        return positive(mva / (kv * math.sqrt(3)))

    for count, row in enumerate(net.line.itertuples()):
        most_ka = positive(row.max_i_ka * row.df * row.parallel)
        yield rated("line", row, (row.from_bus, row.to_bus), first["line"] + count, (most_ka, most_ka))
    for count, row in enumerate(net.trafo.itertuples()):
        mva = row.sn_mva * row.df * row.parallel
        ratings = (ka(mva, row.vn_hv_kv), ka(mva, row.vn_lv_kv))
        yield rated("transformer", row, (row.hv_bus, row.lv_bus), first["trafo"] + count, ratings)
    for count, row in enumerate(net.trafo3w.itertuples()):
        for winding, side in enumerate(("hv", "mv", "lv")):
            most_ka = ka(getattr(row, f"sn_{side}_mva"), getattr(row, f"vn_{side}_kv"))
            ends, at = (row.hv_bus, getattr(row, f"{side}_bus")), winding * len(net.trafo3w) + count
            ratings = (None, most_ka) if winding else (most_ka, None)
            yield rated("transformer", row, ends, first["trafo3w"] + at, ratings)
    for count, row in enumerate(net.impedance.itertuples()):
        # Its `sn_mva` is only the base of its impedance.
        ends, mva = (row.from_bus, row.to_bus), getattr(row, "rating_mva", 0.0)
        ratings = (ka(mva, bus_kv[row.from_bus]), ka(mva, bus_kv[row.to_bus]))
        yield rated("link", row, ends, first["impedance"] + count, ratings)
    for row in net.switch[(net.switch.et == "b") & net.switch.closed].itertuples():
        yield rated("link", row, (row.bus, row.element), None, (None, None))


def rated_switches(net: Any, solved: Any) -> Iterator[SwitchOnRow]:
    """The closed ones whose current is known."""
    first, with_impedance = _first_rows(solved), net.switch.index[solved._impedance_bb_switches.astype(bool)]
    for switch in net.switch[net.switch.closed & (net.switch.in_ka > 0)].itertuples():
        name, ka, element = label(switch.name, switch.Index), positive(switch.in_ka), switch.element
        if switch.et == "l":
            yield SwitchOnRow(name, first["line"] + net.line.index.get_loc(element), (ka, ka))
        elif switch.et == "t":
            rating_ka = (ka, None) if switch.bus == net.trafo.hv_bus[element] else (None, ka)
            yield SwitchOnRow(name, first["trafo"] + net.trafo.index.get_loc(element), rating_ka)
        elif switch.et == "t3":
            winding = net.trafo3w.loc[element, ["hv_bus", "mv_bus", "lv_bus"]].tolist().index(switch.bus)
            row = first["trafo3w"] + winding * len(net.trafo3w) + net.trafo3w.index.get_loc(element)
            yield SwitchOnRow(name, row, (None, ka) if winding else (ka, None))
        elif switch.Index in with_impedance:
            yield SwitchOnRow(name, first["switch"] + with_impedance.get_loc(switch.Index), (ka, ka))
