"""The reader's options as flags. Light to import, as every command loads it."""

import functools
import inspect
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Annotated, Any

import typer

from peerwatt_schemas.errors import InputError

if TYPE_CHECKING:
    from peerwatt._series import SeriesOptions

FLAGS: dict[str, tuple[type, str | None, str]] = {
    "column": (str, "NAME", "The series: a name, part of one, a number, or 'a + b - c'."),
    "unit": (str, "UNIT", "W, kW, MW, Wh, kWh, MWh, or a price such as EUR/MWh or ct/kWh."),
    "timezone": (str, "ZONE", "Of stamps with no offset: Europe/Berlin, or UTC+1 for no summer time."),
    "date_order": (str, "dmy|mdy|ymd", "For dates such as 01/02/2024."),
    "stamps": (str, "start|end", "Which end of its interval a stamp marks."),
    "counter": (bool, None, "Whether the values are meter readings that count up."),
    "multiplier": (bool, None, "Whether to apply the file's column of multipliers."),
    "fill": (str, "zero|previous|linear", "The rule for gaps."),
    "decimal": (str, "point|comma", "The decimal mark, for numbers such as 1.234."),
    "time_column": (str, "NAME", "The column with the time, where several disagree."),
    "sheet": (str, "NAME", "The sheet of a workbook, a list in JSON, or a file in an archive."),
    "year": (int, "YEAR", "For dates that have none, or to move a PVGIS series."),
    "step_minutes": (float, "MINUTES", "The length of one row, where the stamps do not show it."),
    "encoding": (str, "NAME", "A code page such as cp1250, where names come out wrong."),
    "part": (str, "positive|negative", "Keep one direction of a net series."),
    "scale": (float, "FACTOR", "Multiply every value."),
    "add": (float, "AMOUNT", "Add this after scaling, in kW or per kWh."),
}


def _options(given: dict[str, Any]) -> "SeriesOptions":
    from pydantic import ValidationError

    from peerwatt._series import SeriesOptions

    chosen = {
        name: value.lower() if "|" in (FLAGS[name][1] or "") else value
        for name, value in given.items()
        if value is not None
    }
    try:
        return SeriesOptions(**chosen)
    except ValidationError as error:
        raise InputError(
            f"--{str(fault['loc'][0]).replace('_', '-')}: "
            + fault["msg"].removeprefix("Value error, ").replace("Input should be", "expected")
            for fault in error.errors()
        ) from None


def some_series_options(*names: str) -> Callable[[Callable[..., None]], Callable[..., None]]:
    return lambda command: series_options(command, names)


def meter_options(command: Callable[..., None]) -> Callable[..., None]:
    """For a folder of meter files: every option that the reader may ask for."""
    return series_options(command, [name for name in FLAGS if name not in ("part", "scale", "add")])


def billing_options(command: Callable[..., None]) -> Callable[..., None]:
    """A gap in a bill's readings is never filled by a rule."""
    return series_options(command, [name for name in FLAGS if name not in ("fill", "part", "scale", "add")])


def series_options(command: Callable[..., None], names: Sequence[str] = tuple(FLAGS)) -> Callable[..., None]:
    """Gives a command the flags. It receives them together, in its parameter `options`."""

    @functools.wraps(command)
    def with_flags(**arguments: Any) -> None:
        options = _options({name: arguments.pop(name) for name in names})
        command(**arguments, options=options)

    own = [each for each in inspect.signature(command).parameters.values() if each.name != "options"]
    flags = [
        inspect.Parameter(
            name,
            inspect.Parameter.KEYWORD_ONLY,
            default=None,
            annotation=Annotated[
                kind | None,
                typer.Option(metavar=metavar, help=text, rich_help_panel="What the file does not say"),
            ],
        )
        for name, (kind, metavar, text) in FLAGS.items()
        if name in names
    ]
    with_flags.__signature__ = inspect.Signature([*own, *flags])  # type: ignore[attr-defined]
    with_flags.__annotations__ = {each.name: each.annotation for each in (*own, *flags)}
    return with_flags
