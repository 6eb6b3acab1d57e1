"""A table with its clock, and its cells as numbers."""

from dataclasses import dataclass, field
from functools import cached_property

from peerwatt._series.numbers import decimal_mark, decimal_shown, read_numbers
from peerwatt._series.options import Reasons
from peerwatt._series.table import Column, Table
from peerwatt._series.timing.clock import Clock
from peerwatt._series.values.captions import Captions
from peerwatt_schemas.profile import Floats, Indices


@dataclass(eq=False)
class Layout:
    table: Table
    clock: Clock | None
    reasons: Reasons
    separator: str | None
    is_wide: bool
    beside: list["Layout"] = field(default_factory=list, repr=False)
    """All tables of its sheet, this one too."""

    @cached_property
    def _decimal(self) -> str | None:
        times = [column for each in self.beside if each.clock for column in each.clock.columns]
        columns = [
            column
            for each in self.beside
            for column in each.table.columns
            if column.is_numeric and column not in times
        ]
        shown = {decimal_shown(column.text) for column in columns} - {None}
        return shown.pop() if len(shown) == 1 else None

    @cached_property
    def captions(self) -> Captions:
        return Captions(self.table)

    @cached_property
    def _cells(self) -> dict[Column, list[str]]:
        return {}

    def text(self, column: Column, rows: Indices | None) -> str:
        if rows is None:
            return column.text
        if column not in self._cells:
            self._cells[column] = column.cells()
        cells = self._cells[column]
        return "\n".join([cells[row] for row in rows.tolist()])

    def numbers(self, column: Column, rows: Indices | None, decimal: str | None) -> tuple[Floats, str, str]:
        text, lines = self.text(column, rows), self.table.lines
        decimal = decimal or decimal_mark(text, self.separator, lambda: self._decimal)
        return *read_numbers(text, decimal, lines if rows is None else lines[rows]), decimal
