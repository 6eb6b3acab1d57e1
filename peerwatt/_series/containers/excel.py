"""Opens Excel workbooks."""

import io
import warnings
from collections.abc import Iterator
from typing import Any

from peerwatt._files.read import check_workbook
from peerwatt._series.sheet import Row, Sheet, cell_text
from peerwatt_schemas.errors import InputError

_MAX_WORKBOOK_CELLS = 10_000_000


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
        Sheet(page.title, f"Excel, sheet {page.title!r}", lambda page=page: workbook_rows(page))  # type: ignore[misc]
        for page in book.worksheets
    ]


def workbook_rows(page: Any) -> Iterator[Row]:
    # The size that a sheet declares is often wrong.
    page.reset_dimensions()
    cells = 0
    try:
        for number, values in enumerate(page.values, 1):
            cells += len(values) + 4
            if cells > _MAX_WORKBOOK_CELLS:
                raise InputError(f"it is too large: a sheet spans more than {_MAX_WORKBOOK_CELLS:,} cells")
            yield number, [cell_text(value) for value in values]
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"it is a damaged workbook: {error}") from None
