"""Reads XML safely, and the tables of the web pages and XML spreadsheets that portals name .xls."""

import io
import re
from collections.abc import Iterator
from functools import partial
from html.parser import HTMLParser
from typing import Any

from peerwatt._files.read import MB
from peerwatt._series.sheet import MAX_COLUMNS, MAX_SHEET_CELLS, Sheet
from peerwatt_schemas.errors import InputError

_MAX_CHARACTERS = 100 * MB
_MAX_TAGS = 6_000_000
_MAX_DEPTH = 100
_MAX_TABLES = 200


def markup_sheets(text: str) -> list[Sheet]:
    if len(text) > _MAX_CHARACTERS or text.count("<") > _MAX_TAGS:
        raise InputError(
            f"it is too large for XML (the limits are {_MAX_CHARACTERS // MB} MB and {_MAX_TAGS:,} tags)"
        )
    if not re.search(r"(?i)<(?:\w+:)?(?:html|table|workbook)\b", text[:4096]):
        return [Sheet("", "XML", lambda: iter(()), xml=text)]
    parser = _Tables()
    try:
        parser.feed(text)
        parser.close()
    except AssertionError as error:
        raise InputError(f"it is a damaged web page: {error}") from None
    if not any(parser.tables):
        raise InputError("it is a web page with no table; export the data as CSV or Excel")
    parser.end_cell()
    return [
        Sheet(str(number), "a table in HTML or XML", partial(enumerate, rows, 1))
        for number, rows in enumerate(parser.tables[:_MAX_TABLES], 1)
    ]


class _Tables(HTMLParser):
    """It expands no entities but HTML's own, and takes Excel's Row and Cell as it takes tr and td."""

    def __init__(self) -> None:
        super().__init__()
        self.tables: list[list[list[str]]] = []
        self._text: list[str] | None = None
        self._span = self._cells = 0

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        tag = tag.rpartition(":")[2]
        if tag in ("table", "tr", "row", "td", "th", "cell"):
            self.end_cell()
        if tag == "table":
            self.tables.append([])
        elif tag in ("tr", "row") and self.tables:
            self.tables[-1].append([])
        elif tag in ("td", "th", "cell") and self.tables and self.tables[-1]:
            counts = {
                name.rpartition(":")[2]: min(int(value[:9]), MAX_COLUMNS)
                for name, value in attrs
                if value and value.isdecimal()
            }
            self._pad(counts.get("index", 0) - 1 - len(self.tables[-1][-1]))
            self._text, self._span = [], counts.get("mergeacross", counts.get("colspan", 1) - 1)
        elif tag == "br":
            self.handle_data(" ")

    def handle_endtag(self, tag: str) -> None:
        if tag.rpartition(":")[2] in ("td", "th", "cell", "table"):
            self.end_cell()

    def handle_data(self, data: str) -> None:
        if self._text is not None:
            self._text.append(data)

    def end_cell(self) -> None:
        if self._text is not None:
            self.tables[-1][-1].append(" ".join("".join(self._text).split()))
            self._text = None
            self._pad(self._span)

    def _pad(self, count: int) -> None:
        self._cells += max(count, 0)
        if self._cells > MAX_SHEET_CELLS:
            raise InputError(f"it is too large: its tables span more than {MAX_SHEET_CELLS:,} cells")
        self.tables[-1][-1] += [""] * count


def xml_elements(text: str) -> Iterator[tuple[list[str], dict[str, str], str]]:
    """Each element as it closes: its path, in lower case and without namespaces, its attributes and its text.

    No tree is kept, and a document type, which could declare entities or name other files, is refused.
    """
    from defusedxml import DefusedXmlException, ElementTree

    path: list[str] = []
    parents: list[Any] = []
    try:
        for event, element in ElementTree.iterparse(
            io.StringIO(text.lstrip()), ("start", "end"), forbid_dtd=True
        ):
            if event == "start":
                path.append(element.tag.rpartition("}")[2].lower())
                parents.append(element)
                if len(path) > _MAX_DEPTH:
                    raise InputError("its XML is nested too deeply")
                continue
            yield path, element.attrib, (element.text or "").strip()
            del path[-1], parents[-1]
            if parents:
                del parents[-1][:]
    except DefusedXmlException:
        raise InputError("it declares XML entities or a document type, which no meter file needs") from None
    except ElementTree.ParseError as error:
        raise InputError(f"it is not valid XML: {error}") from None
