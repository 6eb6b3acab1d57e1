"""Decides what a column's numbers are: their unit, and whether they are a counter."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from peerwatt._series.numbers import is_number
from peerwatt._series.options import Ambiguous, Quantity, Reasons, SeriesOptions, setting
from peerwatt._series.units import (
    CELSIUS,
    CENTS,
    CURRENCIES,
    KW,
    PER_KWH,
    Unit,
    find_unit,
    money_in,
    parse_unit,
    passing_unit,
    price_unit,
    register_unit,
    speed_unit,
    temperature_unit,
)
from peerwatt._series.values.catalog import TableSeries
from peerwatt._series.values.counters import is_idle_reading, never_falls, shape_of
from peerwatt._series.values.neighbours import Neighbours
from peerwatt._series.words import COUNTER, ENERGY, PRICE, role_of, words
from peerwatt_schemas.errors import InputError
from peerwatt_schemas.profile import Floats

_ABOUT_A_EURO = ("EUR", "USD", "GBP", "CHF", "AUD", "CAD", "NZD")
_MARKETS = {"dayahead", "intraday", "auction", "epex", "nordpool"}
_ABOUT_A_CROWN = ("DKK", "SEK", "NOK", "PLN", "RON", "CNY")


@dataclass(frozen=True)
class Clues:
    """Everything that may speak of a series' unit."""

    entry: TableSeries
    values: Floats
    in_cells: str
    in_rows: list[str]
    """What the columns of units say on its rows."""
    remarks: list[str]
    """What the columns with one text throughout say."""
    title: list[list[str]]
    file_name: str
    is_plain: bool
    """The table is laid out as Peerwatt's own are: a header, ISO stamps or none, and a column a series."""
    neighbours: Neighbours
    is_alone: bool
    """No other column holds values, so a column of units can only speak of this one."""
    shown: list[tuple[list[Unit], str]]
    """The units in which the values agree with a stated total or a counter, and which of those it is."""


def _title_units(title: list[list[str]]) -> set[Unit]:
    """A unit beside a number, as in `System size (kW): 4`, belongs to that number."""
    found = set()
    for cells in title:
        for at, cell in enumerate(cells):
            beside = [each for each in cells[max(0, at - 1) : at + 2] if is_number(each) and len(each) < 8]
            if len(beside) > (parse_unit(cell) is not None and len(cells) > 4):
                continue
            if re.search(r"(?i)\d ?[km]?w", cell):
                continue
            if (unit := parse_unit(cell) or find_unit(cell)) and unit.kind != "other":
                found.add(unit)
    return found


def _stated(clues: Clues, price: bool | None) -> Iterator[tuple[Unit | None, str]]:
    column = clues.entry.column
    yield parse_unit(clues.in_cells), "the cells say so"
    for text in (*reversed(column.below), column.name):
        yield (parse_unit(text) if text in column.below else None) or find_unit(text), "the header says so"
    if not price and money_in(column.label) and not words(column.label) & PRICE:
        yield Unit(str(money_in(column.label)), "other"), "the header says so"
    for texts in ([clues.entry.key], clues.in_rows, clues.remarks):
        said = {parse_unit(text) or passing_unit(text) for text in texts}
        if price and words(column.label) & PRICE:
            said = {unit for unit in said if unit and unit.kind == "price"}
        if len(said := said - {None}) == 1:
            yield said.pop(), "its rows say so"
    if not re.search(r"\d(?<!m2)", legend := clues.entry.layout.table.legend(column)):
        yield find_unit(legend), "the lines around the table say so"
    yield register_unit(f"{column.label} {clues.entry.key}"), "the header names an OBIS register"
    for units, why in (
        ({unit for text in column.above if (unit := parse_unit(text))}, "the header says so"),
        (_title_units(clues.title), "the lines around the table say so"),
        ({passing_unit(clues.file_name)} - {None}, "the file's name says so"),
    ):
        fitting = [unit for unit in units if unit and price in (None, unit.kind == "price")]
        if len(fitting) == 1:
            yield fitting[0], why


def _cross_check(clues: Clues, unit: Unit, reasons: Reasons) -> None:
    """A column of units speaks as plainly as a header does, so neither silently overrules the other."""
    other = parse_unit(clues.in_rows[0]) if len(clues.in_rows) == 1 else None
    # A price's row may well name the unit of what was bought.
    if other is None or (other.kind == "price") != (unit.kind == "price"):
        return
    if not other.reads_like(unit):
        cause = f"{clues.entry.name!r} is in {unit.name}, but the column of units says {other.name}"
        if clues.is_alone:
            raise Ambiguous(cause, "unit", unit.name, other.name)
        reasons.warnings.append(f"{cause}: read in {unit.name}; if not, set {setting('unit', other.name)}")


def _price_by_size(money: str | None, values: Floats) -> tuple[Unit, str] | None:
    """Prices per kWh and per MWh lie a thousand apart, so where the currency is known their size tells."""
    if money in CENTS:
        return price_unit(money, "k"), "the header says cents"
    currency, size = CURRENCIES.get(money or ""), float(np.nanmean(np.abs(values)))
    scale = 1 if currency in _ABOUT_A_EURO else 7 if currency in _ABOUT_A_CROWN else None
    if scale and not 1.5 * scale < size < 5 * scale:
        unit = price_unit(money, "m" if size > 2 * scale else "k")
        return unit, f"the file names the currency, and prices around {size:.3g} fit no other unit"
    return None


def _speed(label: str, options: SeriesOptions, reasons: Reasons) -> Unit:
    if unit := speed_unit(options.unit or label):
        return unit
    other = (
        parse_unit(options.unit) if options.unit else None if "speed" in words(label) else find_unit(label)
    )
    if other:
        raise InputError(f"{label.strip()!r} is in {other.name}; expected a wind speed")
    reasons.warnings.append(f"it states no unit: read in m/s; if not, set {setting('unit', 'km/h')}")
    return Unit("m/s", "speed")


def _without_energy(label: str, quantity: Quantity, options: SeriesOptions, reasons: Reasons) -> Unit:
    """Of a temperature, or of a ratio such as a COP."""
    stated = temperature_unit(options.unit or label)
    if stated and quantity == "temperature":
        return stated
    if other := stated or (parse_unit(options.unit) if options.unit else find_unit(label)):
        raise InputError(f"{label.strip()!r} is in {other.name}; expected a {quantity}")
    if quantity == "ratio":
        return Unit("1", "ratio")
    reasons.warnings.append(f"it states no unit: read in °C; if not, set {setting('unit', 'F')}")
    return CELSIUS


def choose_unit(clues: Clues, quantity: Quantity | None, options: SeriesOptions, reasons: Reasons) -> Unit:
    entry = clues.entry
    label = f"{entry.key} {entry.column.label}"
    if quantity == "speed":
        return _speed(label, options, reasons)
    if quantity == "temperature" or quantity == "ratio":
        return _without_energy(f"{label} {clues.in_cells}".strip(), quantity, options, reasons)
    if options.unit and not parse_unit(options.unit):
        kind = "speed" if speed_unit(options.unit) else "temperature"
        raise InputError(f"{options.unit} is a {kind}; expected a power, an energy or a price")
    price = quantity == "price" if quantity else None
    if words(label) & PRICE and not quantity:
        price = True
    found = next(((unit, why) for unit, why in _stated(clues, price) if unit), None)
    if options.unit and (given := parse_unit(options.unit)):
        if found and found[0].kind != "other" and not found[0].reads_like(given):
            reasons.warnings.append(
                f"{entry.name!r} is read in {given.name} as you ask; the file says {found[0].name}"
            )
        found = given, "as the option says"
    elif found and found[0].kind != "other" and not parse_unit(clues.in_cells):
        _cross_check(clues, found[0], reasons)
    if not price and not (found and found[0].kind not in ("power", "energy")):
        found = _held_against(clues, found, options, reasons)
    around = " ".join(
        [*map(" ".join, clues.title), *clues.remarks, clues.entry.layout.reasons.found["format"]]
    )
    money = money_in(f"{label} {clues.in_cells}") or money_in(around)
    if not found and price is None:
        # Of a column that says nothing of itself, the rest of the file may say that it holds prices.
        is_silent = not (role_of(label) or words(label) & (ENERGY | COUNTER))
        price = bool(words(clues.file_name) & PRICE or (is_silent and words(around) & (PRICE | _MARKETS)))
        if not price and is_silent and money:
            raise Ambiguous(_unknown(clues), "unit", *_price_units(money), "kWh")
    if not found and price:
        found = _price_by_size(money, clues.values)
        if not found and not clues.is_plain:
            raise Ambiguous(_unknown(clues), "unit", *_price_units(money))
    unit, why = found or _by_convention(clues, bool(price), options, reasons)
    if unit.kind == "other":
        cause = f"{entry.name!r} is in {unit.name}, which is no power, energy or price that can be read"
        raise Ambiguous(cause, "unit", "kW", "kWh", "EUR/MWh")
    if quantity and (unit.kind == "price") != (quantity == "price"):
        expected = "a price" if quantity == "price" else "a power or an energy"
        raise InputError(f"{entry.name!r} is in {unit.name} ({why}); expected {expected}")
    reasons.found["unit"] = f"{unit.name}: {why}"
    return unit


def _held_against(
    clues: Clues, found: tuple[Unit, str] | None, options: SeriesOptions, reasons: Reasons
) -> tuple[Unit, str] | None:
    """A total or a counter supplies a unit that is missing, and questions one that it contradicts."""
    for units, source in clues.shown:
        if not units or (found and any(map(found[0].reads_like, units))):
            continue
        if found is None:
            return units[0], f"{source}, which the values make in no other"
        cause = f"{source}, which {clues.entry.name!r} makes in {units[0].name} and not in {found[0].name}"
        if not options.unit:
            raise Ambiguous(cause, "unit", units[0].name)
        reasons.warnings.append(f"{cause}; it is read in {found[0].name}, as you ask")
    return found


def _unknown(clues: Clues) -> str:
    low, high = np.nanmin(clues.values), np.nanmax(clues.values)
    return f"it does not say in which unit {clues.entry.name!r} is (values from {low:g} to {high:g})"


def _price_units(money: str | None) -> list[str]:
    currency = CURRENCIES.get(money or "") or "EUR"
    return [f"{currency}/MWh", f"{currency}/kWh", "ct/kWh"]


def _by_convention(clues: Clues, price: bool, options: SeriesOptions, reasons: Reasons) -> tuple[Unit, str]:
    name, known = clues.entry.name, clues.values[~np.isnan(clues.values)]
    cause = _unknown(clues)
    if not price:
        shape, is_ramp = shape_of(known), len(known) < 12 or np.ptp(np.diff(known)) < 1e-6
        counts = (shape == "counter" and not is_ramp) or (
            shape == "constant" and known[0] > 0 and clues.neighbours.mostly_count
        )
        if options.counter or (options.counter is None and (counts or words(name) & COUNTER)):
            raise Ambiguous(f"{cause}, which counts up like a meter", "unit", "kWh", "Wh")
        if not clues.is_plain or words(name) & ENERGY or clues.shown:
            raise Ambiguous(cause, "unit", "kWh", "kW", "W")
    unit = PER_KWH if price else KW
    other = setting("unit", "EUR/MWh" if price else "kWh")
    reasons.warnings.append(
        f"it states no unit: read {'as prices' if price else 'in'} {unit.name}; if not, set {other}"
    )
    return unit, "assumed, as in the community file"


def is_counter(clues: Clues, unit: Unit, has_ends: bool, options: SeriesOptions) -> tuple[bool, str]:
    if options.counter and unit.kind != "energy":
        raise InputError(f"a counter counts energy, but {clues.entry.name!r} is in {unit.name}")
    if options.counter is not None or unit.kind != "energy":
        return bool(options.counter), "as the option says"
    if clues.entry.column.is_counter is not None:
        return clues.entry.column.is_counter, "as the file says"
    shape = shape_of(clues.values)
    named = bool(words(f"{clues.entry.key} {clues.entry.column.label}") & COUNTER)
    if named and (shape != "varying" or len(clues.values) < 8):
        return True, "the header says so"
    if shape == "counter":
        return True, "the values keep rising"
    if shape == "constant" and clues.neighbours.mostly_count:
        return True, "it stands still, and the columns beside it count up"
    may_be_idle = never_falls(clues.values) and (
        is_idle_reading(clues.values * unit.factor)
        or (np.nanmax(clues.values) > 0 and clues.neighbours.may_all_be_idle)
    )
    if may_be_idle and clues.neighbours.mostly_count:
        return True, "neither it nor any column beside it ever falls"
    known = clues.values[~np.isnan(clues.values)]
    # A reading is far larger than what changes from row to row, and larger than a site's energy in one row.
    steady = len(known) > 1 and np.median(known) * unit.factor > 200 and np.median(np.diff(known)) >= 0
    steady = (
        steady
        and np.mean(np.diff(known) < 0) < 0.25
        and np.median(np.abs(np.diff(known))) < np.median(known) / 100
    )
    if named or (shape == "rising" and not has_ends) or steady or may_be_idle:
        cause = f"{clues.entry.name!r} may be a meter's readings, or the energy in each interval"
        raise Ambiguous(cause, "counter", True, False)
    return False, ""
