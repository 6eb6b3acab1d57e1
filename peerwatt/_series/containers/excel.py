"""Opens Excel workbooks: .xlsx with openpyxl, and the older .xls with xlrd."""

import io
import warnings
from collections.abc import Iterable, Iterator
from datetime import timedelta
from functools import partial
from typing import Any

from peerwatt._files.read import MB, check_workbook
from peerwatt._series.sheet import MAX_SHEET_CELLS, Row, Sheet, cell_text
from peerwatt_schemas.errors import InputError

_MAX_XLS_BYTES = 100 * MB


def _rows(rows: Iterable[Any]) -> Iterator[Row]:
    cells = 0
    try:
        for number, values in enumerate(rows, 1):
            cells += len(values) + 4
            if cells > MAX_SHEET_CELLS:
                raise InputError(f"it is too large: a sheet spans more than {MAX_SHEET_CELLS:,} cells")
            yield number, [cell_text(value) for value in values]
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"it is a damaged workbook: {error}") from None


def xlsx_sheets(data: bytes) -> list[Sheet]:
    check_workbook(data)
    import openpyxl

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True, keep_links=False)
    except Exception as error:
        raise InputError(f"it is a damaged workbook: {error}") from None
    return [
        Sheet(page.title, f"Excel, sheet {page.title!r}", partial(workbook_rows, page))
        for page in book.worksheets
    ]


def workbook_rows(page: Any) -> Iterator[Row]:
    # The size that a sheet declares is often wrong.
    page.reset_dimensions()
    return _rows(page.values)


def is_xls(data: bytes) -> bool:
    """Or a locked .xlsx, which has the same wrapper. The oldest .xls files have none."""
    return data.startswith((b"\xd0\xcf\x11\xe0", b"\t\0\4\0", b"\t\2\6\0", b"\t\4\6\0", b"\t\x08"))


def xls_sheets(data: bytes) -> list[Sheet]:
    if len(data) > _MAX_XLS_BYTES:
        raise InputError(f"it is too large for .xls (the limit is {_MAX_XLS_BYTES // MB} MB); save it as CSV")
    import xlrd

    try:
        book = xlrd.open_workbook(file_contents=data, logfile=io.StringIO(), on_demand=True, ragged_rows=True)
    except Exception as error:
        raise InputError(f"it is a locked or damaged workbook ({error}); save it as .xlsx or CSV") from None

    def value(cell: Any) -> Any:
        if cell.ctype == xlrd.XL_CELL_DATE:
            is_time = cell.value <= 1
            return timedelta(cell.value) if is_time else xlrd.xldate_as_datetime(cell.value, book.datemode)
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return "#N/A"
        return int(cell.value) if cell.ctype == xlrd.XL_CELL_NUMBER and cell.value % 1 == 0 else cell.value

    def values(index: int) -> Iterator[list[Any]]:
        try:
            yield from ([value(cell) for cell in row] for row in book.sheet_by_index(index).get_rows())
        finally:
            book.unload_sheet(index)

    def rows(index: int) -> Iterator[Row]:
        return _rows(values(index))

    return [
        Sheet(name, f"Excel (.xls), sheet {name!r}", partial(rows, index))
        for index, name in enumerate(book.sheet_names())
    ]
