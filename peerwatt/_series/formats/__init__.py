"""The formats that are known by name. Each file recognises one, and says what its cells leave out.

A format's `read` returns None for a sheet that is not its own, and otherwise tables that the general reader
can read in one way only.
"""

from itertools import islice

from peerwatt._series.formats import eda, green_button, nem12, nord_pool, pvgis
from peerwatt._series.options import SeriesOptions
from peerwatt._series.sheet import Sheet, filled
from peerwatt._series.table import Table

_HEAD_ROWS = 60


def known_tables(sheet: Sheet, options: SeriesOptions) -> tuple[str, list[Table]] | None:
    """The name of the sheet's format, and its tables."""
    head = list(islice(filled(sheet.rows()), _HEAD_ROWS))
    for known in (eda, green_button, nem12, nord_pool, pvgis):
        if tables := known.read(sheet, head, options):
            return known.NAME, tables
    return None
