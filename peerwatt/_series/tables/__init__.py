"""Finds the tables in a sheet, however they are arranged."""

from peerwatt._series.sheet import Sheet
from peerwatt._series.table import Table
from peerwatt._series.tables.day_headings import with_dates_on_rows
from peerwatt._series.tables.finding import find_table
from peerwatt._series.tables.side_by_side import split_side_by_side
from peerwatt._series.tables.stacked import split_stacked
from peerwatt_schemas.errors import InputError


def find_tables(sheet: Sheet) -> list[Table]:
    if sheet.xml is not None:
        raise InputError("it is XML, but no Green Button file; export the data as CSV or Excel")
    return [
        table
        for part in split_side_by_side(find_table(sheet))
        for table in split_stacked(with_dates_on_rows(part))
    ]
