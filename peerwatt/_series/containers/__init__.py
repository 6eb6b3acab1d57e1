"""Turns a file's bytes into sheets of text."""

import re
from dataclasses import replace

from peerwatt._files.read import decode, is_zip, naming
from peerwatt._series.containers.archive import unpack
from peerwatt._series.containers.delimited import text_sheet
from peerwatt._series.containers.excel import is_xls, xls_sheets, xlsx_sheets
from peerwatt._series.containers.json_rows import json_sheets
from peerwatt._series.containers.markup import markup_sheets
from peerwatt._series.sheet import Sheet
from peerwatt_schemas.errors import InputError

SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx", ".xls", ".json", ".jsonl", ".xml", ".zip", ".gz")
"""Of the files in a folder or an archive that may hold series. A file's contents decide how it is read."""


def open_sheets(data: bytes, encoding: str | None) -> list[Sheet]:
    files = unpack(data, SUFFIXES)
    if len(files) == 1:
        return _sheets(files.popitem()[1], encoding)
    sheets = []
    for name, contents in files.items():
        with naming(name):
            found = _sheets(contents, encoding)
        sheets += [
            replace(each, name=f"{name}/{each.name}" if len(found) > 1 else name, file=name) for each in found
        ]
    return sheets


def _sheets(data: bytes, encoding: str | None) -> list[Sheet]:
    if is_zip(data):
        return xlsx_sheets(data)
    if is_xls(data):
        return xls_sheets(data)
    text, used = decode(data, encoding)
    opening = text[:4096].lstrip()
    if re.match(r'(?://.*\n)*(?:\{|\[\s*[\[{"\d\]-])', opening):
        return json_sheets(text)
    if opening.startswith("<"):
        return markup_sheets(text)
    if re.search(r"(?m)^\s*(?:function\b.*\bmpc\b|mpc\.\w+ *=)", opening):
        raise InputError("it is a MATPOWER case, which holds a grid and no series")
    return [text_sheet(text, used)]
