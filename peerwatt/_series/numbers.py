"""Reads numbers with either decimal mark, with thousands marks, and with a unit in the cell."""

import re
import unicodedata
from collections.abc import Callable, Sequence

import numpy as np

from peerwatt._series.options import Ambiguous, Reasons
from peerwatt._series.units import find_unit
from peerwatt._series.words import MISSING
from peerwatt_schemas.errors import InputError
from peerwatt_schemas.profile import Floats

_NUMBER = re.compile(
    r"(?P<before>[€$£]?) ?(?P<number>[-+]?(?:\d{1,3}(?:[ '’]\d{3})+(?:[.,]\d+)?|[.,]?\d[\d.,]*)"
    r"(?:e[-+]?\d+)?)"
    r" ?(?P<after>[kmg]?wh?|k?varh?|(?:€|\$|£|eur|ct|p|c)?(?: ?/ ?[km]wh)?)",
    re.IGNORECASE,
)
_GROUPS = "'’ \u00a0\u202f"
_SURELY = {
    # A mark that cannot group thousands: it has no three digits after it, or no proper group before it.
    name: re.compile(
        rf"(?m)\d{mark}(?!\d{{3}}(?!\d))\d|(?:^|[ +-])0?{mark}\d|\d{{4}}{mark}\d|{other}\d{{3}}{mark}\d"
    )
    for name, mark, other in (("point", r"\.", f"[,{_GROUPS}]"), ("comma", ",", f"[.{_GROUPS}]"))
}
_MARKS = {"point": (".", ","), "comma": (",", ".")}
_PLACEHOLDERS = (
    *(-999, -9999, -99999, -999999, 9999, 99999, 999999),
    *(-(2**15), 2**15 - 1, 2**16 - 1, -(2**31), 2**31 - 1, 2**32 - 1),
)
_FAR_OFF = 20


def _tidy(cell: str) -> str:
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", cell).replace("−", "-")
    cell = cell.strip().removeprefix("=").strip('"').removeprefix("'")
    # Accountants write (5.00), 5.00- or -$5 for a negative amount.
    negative = re.fullmatch(r"\(([€$£]?)([\d,]+\.\d+)\)|()(\d[\d.,]*)-|-([€$£])(.*)", cell)
    return "-".join(part for part in negative.groups() if part is not None) if negative else cell


def is_missing(cell: str) -> bool:
    cell = cell.strip()
    return cell.lower() in MISSING or bool(re.fullmatch(r"#[A-Z/0]+[!?]?", cell))


def is_number(cell: str) -> bool:
    match = len(cell) < 50 and _NUMBER.fullmatch(_tidy(cell))
    return bool(match and not re.search(r"\.\d\d?\.", match["number"]))


def decimal_shown(text: str) -> str | None:
    """The decimal mark that these cells prove."""
    for name, (mark, _) in _MARKS.items():
        if mark in text and _SURELY[name].search(text):
            return name
    for name, (_, group) in _MARKS.items():
        if group in text and re.search(rf"\d[{group}]\d{{3}}[{group}]\d{{3}}", text):
            return name
    return None


def decimal_mark(text: str, separator: str | None, elsewhere: Callable[[], str | None]) -> str:
    """`elsewhere` asks the file's other columns."""
    if "." not in text and "," not in text:
        return "point"
    if shown := decimal_shown(text) or elsewhere():
        return shown
    # A file split at commas has decimal points. Semicolons prove nothing: English exports use them too.
    if separator == "," and "," not in text:
        return "point"
    example = next(cell for cell in text.split("\n") if "." in cell or "," in cell)
    if not is_number(example):
        return "point"
    raise Ambiguous(f"the mark in {example!r} may set off decimals or thousands", "decimal", "point", "comma")


def read_numbers(text: str, decimal: str, lines: Sequence[int] | np.ndarray) -> tuple[Floats, str]:
    """The values, NaN where there is none, and the unit that the cells carry."""
    mark, group = _MARKS[decimal]
    if group not in text and "_" not in text:
        try:
            cells = text.replace(mark, ".").split("\n")
            values = np.array([cell or "nan" for cell in cells] if "" in cells else cells, float)
        except ValueError:
            pass
        else:
            if not (np.abs(values) > 1e18).any():
                return values, ""
    shape = re.compile(rf"[-+]?(?:[1-9]\d{{0,2}}(?:[{group}]\d{{3}})+|\d*)(?:[{mark}]\d*)?(?:[eE][-+]?\d+)?")
    known: dict[str, float] = {}
    units: dict[str, str] = {}
    cells = text.split("\n")
    for row, cell in enumerate(cells):
        if cell in known:
            continue
        if is_missing(cell):
            known[cell] = np.nan
            continue
        match = _NUMBER.fullmatch(_tidy(cell[:60]))
        digits = re.sub("[ '’]", "", match["number"]) if match else ""
        if not match or not shape.fullmatch(digits):
            with_mark = f" with a decimal {decimal}, like the others" if match else ""
            raise InputError(f"line {lines[row]}: expected a number{with_mark}, got {cell[:60]!r}")
        known[cell] = float(digits.replace(group, "").replace(mark, "."))
        if abs(known[cell]) > 1e18:
            raise InputError(f"line {lines[row]}: {cell[:60]!r} is too large to be a reading")
        units[cell] = match["before"] + match["after"]
    unit = next(filter(None, units.values()), "")
    factors = {each: _conversion(each, unit) for each in set(units.values())}
    for cell, other in units.items():
        # Among several units, a bare number could be in any of them.
        if (factor := factors[other]) is None or (not other and len(set(factors.values())) > 1):
            mixed = " and ".join(each or "none" for each in dict.fromkeys(units.values()))
            raise InputError(f"line {lines[cells.index(cell)]}: the column mixes the units {mixed}")
        known[cell] *= factor
    return np.array([known[cell] for cell in cells]), unit


def _conversion(source: str, target: str) -> float | None:
    """Dashboards go from W to kW as a value grows."""
    if source.lower() in ("", target.lower()):
        return 1.0
    first, second = find_unit(source), find_unit(target)
    if first and second and first.kind == second.kind and first.kind in ("power", "energy"):
        return first.factor / second.factor
    return None


def without_placeholders(values: Floats, reasons: Reasons) -> Floats:
    """Loggers write a number such as -9999, or a register's largest, where they have no reading."""
    marked = np.isin(values, _PLACEHOLDERS)
    if not marked.any() or not (largest := np.nanmax(np.abs(values[~marked]), initial=0.0)):
        return values
    marked &= np.abs(values) > _FAR_OFF * largest
    if marked.any():
        reasons.warnings.append(
            f"{marked.sum()} values such as {values[marked][0]:.0f} stand for no reading: taken as missing"
        )
    return np.where(marked, np.nan, values)
