"""Draws a series: in the terminal, or as a page that can be zoomed."""

import html
from datetime import timedelta
from pathlib import Path

import numpy as np

from peerwatt._series import Series
from peerwatt_broker.disk import READABLE, write_atomically
from peerwatt_schemas.errors import InputError
from peerwatt_schemas.profile import Floats

_HEIGHT = 8
_EIGHTHS = " ▁▂▃▄▅▆▇█"
_MOST_COLUMNS = 72


def _unit(series: Series) -> str:
    return "per kWh" if series.quantity == "price" else "kW"


def _means(groups: Floats, count: int, levels: Floats, weights: Floats) -> Floats:
    """NaN for a group with no value."""
    known = ~np.isnan(levels)
    places = groups[known].astype(int)
    total = np.bincount(places, weights[known], count)
    return np.bincount(places, (levels * weights)[known], count) / np.where(total > 0, total, np.nan)


def _pieces(series: Series, edges: Floats) -> tuple[Floats, Floats, Floats]:
    """The middle, level and length of each stretch between its own edges and these."""
    cuts = np.union1d(series.edges, edges)
    return (cuts[:-1] + cuts[1:]) / 2, series.means(cuts), np.diff(cuts)


def _bars(values: Floats, axis: str) -> list[str]:
    """They rise from zero, or from the lowest value if that is below it. A gap is a row of dots."""
    low, high = min(0.0, float(np.nanmin(values))), max(0.0, float(np.nanmax(values)))
    eighths = np.round((values - low) / ((high - low) or 1) * 8 * _HEIGHT)
    lines = []
    for row in reversed(range(_HEIGHT)):
        label = f"{high:.3g}" if row == _HEIGHT - 1 else f"{low:.3g}" if row == 0 else ""
        cells = (
            " ·"[row == 0] if np.isnan(each) else _EIGHTHS[int(np.clip(each - 8 * row, 0, 8))]
            for each in eighths
        )
        lines.append(f"{label:>9} │{''.join(cells)}".rstrip())
    return [*lines, f"{'':>10}└{'─' * len(values)}", f"{'':>11}{axis}"]


def terminal_chart(series: Series, width: int) -> list[str]:
    """The whole series, and, if it is long enough, its mean day: that shows a wrong clock at a glance."""
    count = int(np.clip(width - 12, 36, _MOST_COLUMNS))
    first, last = series.edges[[0, -1]]
    edges = np.linspace(first, last, count + 1)
    middles, levels, seconds = _pieces(series, edges)
    whole = _means(np.searchsorted(edges, middles).clip(1, count) - 1.0, count, levels, seconds)
    ends = (
        [f"{series.time(at):%Y-%m-%d %H:%M}" for at in (first, last)]
        if series.is_dated
        else ["first row", "last row"]
    )
    span = timedelta(minutes=round((last - first) / count / 60))
    lines = [f"  {_unit(series)}, a column for the mean of each {span}"]
    lines += _bars(whole, ends[0].ljust(count - len(ends[1])) + ends[1])
    if series.is_dated and last - first >= 2 * 86400 and np.median(np.diff(series.edges)) <= 4 * 3600:
        # Of the last year at most, so that a wrong date far away costs nothing.
        halves = np.arange(max(first, last - 366 * 86400) // 1800 + 1, last // 1800) * 1800
        clock = [series.time(at) for at in halves[:-1].tolist()]
        slots = np.array([2.0 * each.hour + each.minute // 30 for each in clock])
        if not np.isnan(day := _means(slots, 48, series.means(halves), np.ones(len(slots)))).all():
            lines += ["", f"  {_unit(series)}, the mean day on the clock of {series.zone}"]
            lines += _bars(day, "".join(f"{hour:02}:00".ljust(12) for hour in (0, 6, 12, 18)).rstrip())
    return lines


def write_chart(series: Series, source: str, path: Path) -> None:
    """One file, which needs no network."""
    import plotly.io

    if path.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"--chart: expected a name that ends in .html, got {str(path)!r}")
    times = [series.time(at).replace(tzinfo=None).isoformat() for at in series.edges.tolist()]
    levels = [
        None if np.isnan(each) else round(each, 9)
        for each in [*series.levels.tolist(), series.levels[-1].item()]
    ]
    line = {"type": "scatter", "mode": "lines", "y": levels, "line": {"width": 1.5, "shape": "hv"}}
    # Plotly reads some HTML in labels.
    layout = {
        "title": {"text": html.escape(f"{source}: {series.name}", quote=False)},
        "xaxis": {
            "title": {"text": f"Time ({series.zone})" if series.is_dated else "Row"},
            "rangeslider": {"visible": True},
        },
        "yaxis": {"title": {"text": _unit(series)}},
    }
    figure = {"data": [line | {"x": times} if series.is_dated else line], "layout": layout}
    page = plotly.io.to_html(figure, config={"displaylogo": False}, validate=False, div_id="series")
    try:
        write_atomically(path, page, READABLE)
    except OSError as error:
        raise InputError(f"--chart: {path} cannot be written: {error.strerror}") from None
