"""Turns a file's bytes into sheets of text."""

import re

from peerwatt._files.read import decode, is_zip
from peerwatt._series.containers.delimited import text_sheet
from peerwatt._series.containers.excel import xlsx_sheets
from peerwatt._series.containers.json_rows import json_sheets
from peerwatt._series.formats.nem12 import nem12_sheet
from peerwatt._series.sheet import Sheet
from peerwatt_schemas.errors import InputError


def open_sheets(data: bytes, encoding: str | None) -> list[Sheet]:
    if is_zip(data):
        return xlsx_sheets(data)
    text, used = decode(data, encoding)
    opening = text[:4096].lstrip()
    if re.match(r'\{|\[\s*[\[{"\d\]-]', opening):
        return json_sheets(text)
    if opening.startswith("<"):
        raise InputError("it is a web page or XML, not a table; export it as CSV or Excel")
    sheet = text_sheet(text, used)
    if re.match(r'"?100\W+NEM12|"?200[,;].*\n"?300[,;]', opening, re.IGNORECASE):
        return [nem12_sheet(sheet)]
    return [sheet]
