"""What `peerwatt inspect` says of a series or a grid: facts for programs, and lines for people."""

import shutil
from pathlib import Path
from typing import Any

import numpy as np

from peerwatt._cli.series_chart import terminal_chart, write_chart
from peerwatt._files.hints import listed
from peerwatt._files.read import naming
from peerwatt._grids.file import is_grid, open_grid
from peerwatt._series import DataFile, Quality, Series, SeriesOptions
from peerwatt._series.sun import sun_warning
from peerwatt._series.words import names_pv, role_of
from peerwatt_schemas.errors import InputError

_MAX_GAPS = 100
_GAPS_SHOWN = 5

Facts = dict[str, Any]


def inspect(source: str, options: SeriesOptions, draw: bool, chart: Path | None) -> tuple[Facts, list[str]]:
    drawing = []
    if is_grid(source):
        if given := sorted(options.model_fields_set) + ["draw"] * draw + ["chart"] * bool(chart):
            raise InputError(f"{source} is a grid, so --{given[0].replace('_', '-')} has no use")
        facts, rows = _grid(source)
    else:
        file = DataFile(Path(source), source)
        series = file.read(options)
        is_pv = series.place or names_pv(series.name if role_of(series.name) else Path(source).stem)
        if is_pv and series.quantity == "power" and (warning := sun_warning(series)):
            series.reasons.warnings.append(warning)
        facts, rows = _series(series, file.names(options))
        if chart:
            write_chart(series, source, chart)
            rows.append(("chart", str(chart)))
        if draw:
            drawing = ["", *terminal_chart(series, shutil.get_terminal_size().columns)]
    width = max(len(label) for label, _ in rows)
    lines = [f"  {label:<{width}}  {text}" for label, text in rows]
    # A file's text must not steer the terminal.
    return {"format": 1} | facts, [
        "".join(filter(str.isprintable, line)) for line in (source, *lines, *drawing)
    ]


def _series(series: Series, names: list[str]) -> tuple[Facts, list[tuple[str, str]]]:
    total, hours = series.integral()
    gaps = [
        (series.time(start).isoformat(), series.time(end).isoformat())
        for start, end in series.gaps()[:_MAX_GAPS]
    ]
    facts: Facts = {
        "column": series.name,
        "unit": series.unit,
        "start": series.start.isoformat() if series.is_dated else None,
        "end": series.end.isoformat() if series.is_dated else None,
        "slot_minutes": series.step_minutes,
        "slots": series.slots,
        "missing": series.missing,
        **{each.name.lower(): int(np.sum(series.qualities == each)) for each in Quality if each},
    }
    low, high = np.nanmin(series.levels), np.nanmax(series.levels)
    if series.quantity == "price":
        mean = total / hours
        facts |= {"mean_price": round(mean / series.factor, 9), "mean_price_per_kwh": round(mean, 12)}
        result = (
            "mean price",
            f"{mean / series.factor:.6g} {series.unit}; {mean:.5g} per kWh, from {low:.4g} to {high:.4g}",
        )
    else:
        facts |= {"total_kwh": round(total, 6), "peak_kw": round(float(high), 6)}
        result = ("total", f"{total:,.3f} kWh, at {low:.4g} to {high:.4g} kW")
    facts |= {
        "gaps": [{"start": start, "end": end} for start, end in gaps] if series.is_dated else [],
        "columns": names,
        "reasons": series.reasons.found,
        "warnings": series.reasons.warnings,
    }
    length = f"of {series.step_minutes} min" if series.step else "of irregular length"
    span = f", from {facts['start']} to {facts['end']}" if series.is_dated else ""
    others = [name for name in names if name != series.name]
    rule = (
        f"; filled by the rule {series.fill!r}" if series.fill else "; a run over them needs `fill` (--fill)"
    )
    return facts, [
        ("series", repr(series.name) + (f"; also here: {listed(others, 8)}" if others else "")),
        *series.reasons.found.items(),
        ("slots", f"{series.slots:,} {length}{span}"),
        ("missing", f"{series.missing:,}" + (rule if series.missing else "")),
        *(("gap", f"{start} to {end}") for start, end in gaps[:_GAPS_SHOWN] if series.is_dated),
        result,
        *(("note", text) for text in series.reasons.warnings),
    ]


def _grid(source: str) -> tuple[Facts, list[tuple[str, str]]]:
    notes: list[str] = []
    net = open_grid(source, Path(), notes.append)
    from peerwatt._grids.reduce import reduce_grid

    with naming(source):
        layout = reduce_grid(net, notes.append).layout
    tables = {"buses": "bus", "lines": "line", "transformers": "trafo", "loads": "load"}
    tables |= {"asymmetric_loads": "asymmetric_load", "static_generators": "sgen"}
    facts: Facts = {label: len(net[table]) for label, table in tables.items()}
    counts = ", ".join(f"{count} {label.replace('_', ' ')}" for label, count in facts.items() if count)
    unbalanced = net.asymmetric_load[
        net.asymmetric_load.in_service & net.asymmetric_load.bus.map(net.bus.in_service)
    ]
    load_mw = (
        net.res_load.p_mw.sum()
        + ((unbalanced.p_a_mw + unbalanced.p_b_mw + unbalanced.p_c_mw) * unbalanced.scaling).sum()
    )
    facts |= {
        "voltage_levels_kv": sorted(set(net.bus.vn_kv.tolist())),
        "load_kw": round(float(load_mw) * 1e3, 6),
        "min_voltage_pu": round(float(net.res_bus.vm_pu.min()), 6),
        "max_voltage_pu": round(float(net.res_bus.vm_pu.max()), 6),
        "max_line_loading_percent": round(float(np.nanmax([0, *net.res_line.loading_percent])), 4),
        "bus_names": {bus.index: bus.name for bus in layout.buses},
        "unsupplied_buses": [bus.index for bus in layout.buses if bus.node is None],
        "warnings": notes,
    }
    if cut_off := [bus.name for bus in layout.buses if bus.node is None]:
        notes.append(f"not supplied: {listed(cut_off)}")
    return facts, [
        ("grid", counts),
        ("voltage levels", ", ".join(f"{kv:g}" for kv in facts["voltage_levels_kv"]) + " kV"),
        ("own load", f"{facts['load_kw']:,.1f} kW, which stays as background"),
        (
            "voltage",
            f"{facts['min_voltage_pu']:.4f} to {facts['max_voltage_pu']:.4f} p.u., with no member connected",
        ),
        ("line loading", f"{facts['max_line_loading_percent']:.1f} % at most"),
        ("buses", listed([bus.name for bus in layout.buses]) + "; --json lists them with their indices"),
        *(("note", text) for text in notes),
    ]
