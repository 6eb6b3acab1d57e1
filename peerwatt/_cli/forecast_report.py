"""`peerwatt forecast`: from a user's file to a folder with the forecast and its back-test."""

import html
import json
from pathlib import Path
from typing import Any

from rich import box
from rich.table import Table

from peerwatt._results.folder import new_folder
from peerwatt._run.terminal import console
from peerwatt._series import DataFile, Series, SeriesOptions
from peerwatt_agents.price_forecast.backtest import Backtest, look_ahead
from peerwatt_agents.price_forecast.days import History
from peerwatt_broker.disk import READABLE, write_atomically
from peerwatt_observer.results.export import write_csv
from peerwatt_schemas.errors import InputError

FORMAT = 1
_LABELS = {"forecast": "LS-SVM", "yesterday": "Yesterday's price", "last_week": "Last week's price"}
_STEPS_MINUTES = range(5, 1441)


def forecast(
    file: Path,
    options: SeriesOptions,
    *,
    out: Path | None = None,
    load: str | None = None,
    load_file: Path | None = None,
    test_days: int | None = None,
    seed: int = 0,
) -> dict[str, Any]:
    """Writes the folder, and returns the contents of its `backtest.json`, with `folder` added."""
    if options.fill:
        raise InputError("--fill has no use here: the forecaster fills gaps itself, from the past alone")
    if out is not None and out.exists() and (not out.is_dir() or any(out.iterdir())):
        raise InputError(f"{out} already exists, and results are never overwritten; choose another --out")
    data = DataFile(file)
    prices = data.read(options, "price")
    demand = _load_forecast(data, options, load, load_file)
    histories = _history(prices), None if demand is None else _history(demand)
    outlook = look_ahead(histories[0], prices.zone, histories[1], test_days, seed)
    summary = {
        "format": FORMAT,
        "column": prices.name,
        "load_column": None if demand is None else demand.name,
        "unit": prices.unit,
        "timezone": str(prices.zone),
        "day": outlook.times[0].date().isoformat(),
        "mean_price": float(outlook.prices.mean()) / prices.factor,
        "first_test_day": outlook.test_times[0].date().isoformat(),
        "test_days": len({time.date() for time in outlook.test_times}),
        "mae": {name: score.mae / prices.factor for name, score in outlook.scores.items()},
        "mape_percent": {name: score.mape_percent for name, score in outlook.scores.items()},
        "tuning": outlook.tuning._asdict() | {"steps": outlook.steps, "seed": seed},
        "notes": [*prices.reasons.warnings, *outlook.notes],
    }
    try:
        folder = new_folder("forecast") if out is None else out
        folder.mkdir(parents=True, exist_ok=True)
        _write(folder, outlook, summary, prices.factor)
    except OSError as error:
        raise InputError(f"cannot write the results to {error.filename}: {error.strerror}") from None
    return summary | {"folder": str(folder.absolute())}


def _load_forecast(
    data: DataFile, options: SeriesOptions, column: str | None, file: Path | None
) -> Series | None:
    if column == "none":
        if file is not None:
            raise InputError("--load-file has no use with --load none")
        return None
    if file is not None:
        return DataFile(file).read(SeriesOptions(column=column, timezone=options.timezone), "power")
    if column is None:
        # Never the actual load, which nobody knows a day ahead.
        named = [
            name for name in data.names(options) if "load" in name.lower() and "forecast" in name.lower()
        ]
        if len(named) != 1:
            return None
        [column] = named
    about_the_prices = {"column", "unit", "counter", "part", "scale", "add"}
    return data.read(SeriesOptions(column=column, **options.model_dump(exclude=about_the_prices)), "power")


def _history(series: Series) -> History:
    values, step = series.values, series.step_minutes
    if not isinstance(step, int) or step not in _STEPS_MINUTES:
        raise InputError(
            f"{series.name!r} has a value every {step:g} minutes; expected whole minutes from 5 to 1440"
        )
    return History(series.start, step, values)


def _write(folder: Path, outlook: Backtest, summary: dict[str, Any], factor: float) -> None:
    times, test_times = ([time.isoformat() for time in each] for each in (outlook.times, outlook.test_times))
    write_csv(
        folder / "forecast.csv", ["time", "price_per_kwh"], zip(times, outlook.prices.tolist(), strict=True)
    )
    columns = {
        name: (column / factor).round(9).tolist()
        for name, column in ({"actual": outlook.actual} | outlook.tested).items()
    }
    write_csv(folder / "backtest.csv", ["time", *columns], zip(test_times, *columns.values(), strict=True))
    write_atomically(folder / "backtest.json", json.dumps(summary, indent=2) + "\n", READABLE)
    write_atomically(folder / "backtest.html", _plot(outlook, summary, columns, factor), READABLE)


def _plot(outlook: Backtest, summary: dict[str, Any], columns: dict[str, list[float]], factor: float) -> str:
    import plotly.io

    def line(name: str, times: Any, prices: list[float], colour: str, **more: Any) -> dict[str, Any]:
        x = [time.replace(tzinfo=None).isoformat() for time in times]
        style = {"color": colour, "width": 1.5, "shape": "hv"}
        return {"type": "scatter", "mode": "lines", "name": name, "x": x, "y": prices, "line": style, **more}

    lines = [line("Actual price", outlook.test_times, columns["actual"], "#333333")]
    for (name, label), colour in zip(_LABELS.items(), ("#0072b2", "#e69f00", "#009e73"), strict=True):
        title, shown = f"{label}: MAE {summary['mae'][name]:.3g}", name == "forecast" or "legendonly"
        lines.append(line(title, outlook.test_times, columns[name], colour, visible=shown))
    lines.append(
        line(f"Forecast for {summary['day']}", outlook.times, (outlook.prices / factor).tolist(), "#d55e00")
    )
    # Plotly reads some HTML in labels.
    column, unit, zone = (html.escape(summary[key], quote=False) for key in ("column", "unit", "timezone"))
    layout = {
        "title": {"text": f"{column}: a back-test on {summary['test_days']} days, and the next day"},
        "xaxis": {"title": {"text": f"Time ({zone})"}, "rangeslider": {"visible": True}},
        "yaxis": {"title": {"text": unit}},
        "legend": {"orientation": "h", "y": 1.06},
        "hovermode": "x unified",
    }
    figure = {"data": lines, "layout": layout}
    return str(plotly.io.to_html(figure, config={"displaylogo": False}, validate=False, div_id="backtest"))


def print_forecast(summary: dict[str, Any]) -> None:
    out, mae, unit = console(), summary["mae"], summary["unit"]
    inputs = f"the load forecast {summary['load_column']!r}" if summary["load_column"] else "no load forecast"
    out.print(
        f"Prices {summary['column']!r}, with {inputs}. Days are those of {summary['timezone']}.",
        soft_wrap=True,
    )
    table = Table(
        f"{summary['test_days']} days from {summary['first_test_day']}", box=box.SIMPLE_HEAD, pad_edge=False
    )
    for heading in (f"MAE, {unit}", "against yesterday's", "MAPE"):
        table.add_column(heading, justify="right")
    for name, label in _LABELS.items():
        ratio = f"{mae[name] / mae['yesterday']:.2f}" if mae["yesterday"] else "-"
        mape = summary["mape_percent"][name]
        table.add_row(label, f"{mae[name]:.3g}", ratio, "-" if mape is None else f"{mape:.1f} %")
    out.print(table)
    notes = list(summary["notes"])
    if summary["mape_percent"]["forecast"] is None:
        notes.append("No MAPE: over a tenth of the prices are near zero.")
    if mae["forecast"] > min(mae["yesterday"], mae["last_week"]):
        notes.append("On this history, a baseline did better than the forecast.")
    for note in notes:
        out.print(note, style="yellow", soft_wrap=True)
    out.print(f"Forecast for {summary['day']}: {summary['mean_price']:.4g} {unit} on average.")
    out.print(f"Results: {summary['folder']}", soft_wrap=True)
