"""Nord Pool's prices as JSON: one list has a price for each area, per MWh in the document's currency."""

import re
from dataclasses import replace

from peerwatt._series.options import SeriesOptions
from peerwatt._series.sheet import Row, Sheet
from peerwatt._series.table import Table
from peerwatt._series.tables.finding import find_table

NAME = "Nord Pool"
_AREA = "entryperarea."


def read(sheet: Sheet, head: list[Row], options: SeriesOptions) -> list[Table] | None:
    currency = re.search(r"(?m)^currency: (\w{3})$", "\n".join(cells[0] for _, cells in head))
    if not currency or not any(cell.lower().startswith(_AREA) for _, cells in head for cell in cells):
        return None
    table, unit = find_table(sheet), (f"{currency[1]}/MWh",)
    columns = [
        replace(each, below=unit) if each.name.lower().startswith(_AREA) else each for each in table.columns
    ]
    return [replace(table, columns=columns)]
