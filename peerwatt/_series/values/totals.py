"""The totals that a file states, in a header, a title or a row of sums, held against its values."""

import re
from dataclasses import dataclass

import numpy as np

from peerwatt._series.numbers import is_number, read_numbers
from peerwatt._series.options import Reasons
from peerwatt._series.units import Unit, find_unit, parse_unit
from peerwatt._series.values.catalog import TableSeries
from peerwatt._series.words import ENERGY, SUM, role_of, tokens, words
from peerwatt_schemas.errors import InputError
from peerwatt_schemas.profile import Floats

_AMOUNT = re.compile(r"(?i)(?<![\w.,:])(-?\d+(?:[.,' ]\d{3})*(?:[.,]\d+)?) ?([km]?wh)(?![a-z/])")
_UNITS = [unit for name in ("kWh", "Wh", "MWh", "kW", "W", "MW") if (unit := parse_unit(name))]


@dataclass(frozen=True)
class Total:
    text: str
    """Where and what it is, for a message."""
    amounts: tuple[float, ...]
    """Each that it may mean: 1.234 is two numbers, and several rows of sums may add up."""
    rounding: float
    unit: Unit | None

    def equals(self, added: float, noise: float) -> bool:
        return any(
            abs(abs(each) - abs(added)) <= self.rounding + noise + 5e-4 * abs(each) for each in self.amounts
        )


def _amounts(cell: str) -> list[float]:
    found = []
    for decimal in ("point", "comma"):
        try:
            found.append(float(read_numbers(cell, decimal, [0])[0][0]))
        except InputError:
            continue
    return found


def _last_digit(cells: list[str]) -> float:
    places = [len(match[1]) for cell in cells if (match := re.search(r"[.,](\d+)\D*$", cell))]
    return 10.0 ** -max(places, default=0)


def _total(where: str, cell: str, label: str = "") -> Total:
    unit = find_unit(re.sub(r"[\d.,]", " ", cell)) or find_unit(label)
    return Total(
        f"{where} gives a total of {cell.strip()}", tuple(_amounts(cell)), _last_digit([cell]) / 2, unit
    )


def stated_totals(entry: TableSeries, decimal: str, is_alone: bool) -> list[Total]:
    column, found = entry.column, []
    for text in (column.name, *column.below, *column.above):
        # A whole number, or one beside another unit, is more likely the size of a battery.
        match = _AMOUNT.search(text)
        if match and not find_unit(_AMOUNT.sub(" ", text)) and (not match[1].isdigit() or words(text) & SUM):
            found.append(_total("its header", match[0]))
    if entry.rows is not None:
        return []
    if len(column.sums) == 1:
        found.append(_total(f"the row {column.sums[0][0]!r}", column.sums[0][1], column.sums[0][0]))
    elif column.sums:
        cells = [cell for _, cell in column.sums]
        parts = [each[-1 if decimal == "comma" else 0] for cell in cells if (each := _amounts(cell))] or [0.0]
        # The sum of everything may stand among the sums of days, and those of months too.
        amounts = (sum(parts), sum(parts) / 2, max(parts, key=abs))
        text = f"its {len(cells)} rows of sums add up to {sum(parts):g}"
        found.append(Total(text, amounts, _last_digit(cells) * len(cells) / 2, find_unit(column.sums[0][0])))
    for line in (*entry.layout.table.title, *entry.layout.table.footer):
        if total := _in_line([cell for cell in line if cell.strip()], entry, is_alone):
            found.append(total)
    return [total for total in found if total.amounts]


def _in_line(cells: list[str], entry: TableSeries, is_alone: bool) -> Total | None:
    """Such as `Total usage, 817.4` or `Summe: 15,356 kWh`."""
    if len(cells) == 1:
        cells = re.split(r": *| (?=-?\d)", cells[0], maxsplit=1)
    if len(cells) not in (2, 3) or not is_number(cells[1]):
        return None
    label = f"{cells[0]} {''.join(cells[2:])}"
    said = {re.sub("^gesamt(?=.)", "", word) for word in tokens(label)}
    rest = {word for word in said - SUM - ENERGY - {"in", "of", "kwh", "wh", "mwh"} if not role_of(word)}
    if rest or not (said & SUM or said != set(tokens(label))):
        return None
    role, own = role_of(" ".join(said)), role_of(entry.name)
    if (role == own and role) or (is_alone and not (role and own and {role, own} != {"load", "import"})):
        return _total(f"the line {cells[0]!r}", cells[1], label)
    return None


def rounding_of(entry: TableSeries, values: Floats) -> float:
    """How far the sum of its values may be from that of the same values before they were rounded."""
    return _last_digit(entry.column.sample) * float(np.sqrt(len(values))) * 0.75


def units_shown(total: Total, added: float, hours: float, noise: float) -> list[Unit]:
    """Those in which values that add up to `added`, each for so many hours, make a total of energy."""
    if total.unit is None or total.unit.kind != "energy" or not added:
        return []
    factors = {
        unit: unit.factor * (hours if unit.kind == "power" else 1) / total.unit.factor for unit in _UNITS
    }
    return [
        unit
        for unit, factor in factors.items()
        if total.equals(added * factor, min(noise, 0.01 * abs(added)) * factor)
    ]


def check_totals(
    totals: list[Total], name: str, kwh: float, added: float, noise: float, reasons: Reasons
) -> None:
    """`added` is the plain sum of the cells, which a spreadsheet puts under a column of powers too."""
    noise_kwh = noise * abs(kwh / added) if added else 0.0
    for total in totals:
        is_energy = total.unit is not None and total.unit.kind == "energy"
        factors = [total.unit.factor] if total.unit and is_energy else [1.0, 1e-3, 1e3]
        if any(total.equals(kwh / each, noise_kwh / each) for each in factors) or (
            not is_energy and total.equals(added, noise)
        ):
            reasons.found["stated total"] = f"{total.text}, and the rows agree"
        else:
            reasons.warnings.append(f"{total.text}, but the rows of {name!r} come to {kwh:,.3f} kWh")
