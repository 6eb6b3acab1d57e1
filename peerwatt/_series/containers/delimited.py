"""Splits text into cells, at whichever separator it uses."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from itertools import chain, islice

from peerwatt._files.read import MB
from peerwatt._series.sheet import Row, Sheet
from peerwatt_schemas.errors import InputError

MAX_ROWS = 5_000_000
_MAX_LINE = 2 * MB
_PIECE = 1 << 16
_SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces"}


def text_sheet(text: str, encoding: str) -> Sheet:
    if text.count("\n") > MAX_ROWS:
        raise InputError(f"it is too large: it has more than {MAX_ROWS:,} lines")
    text = _unwrapped(text)
    separator = _separator(text)
    label = f"text in {encoding}, split at {_SEPARATORS[separator]}"
    return Sheet("", label, lambda: _split(text, separator), separator)


def _pieces(text: str) -> Iterator[io.StringIO]:
    """Of whole lines. The whole text as one stream would take four times its memory."""
    start = 0
    while start < len(text):
        end = text.find("\n", start + _PIECE) + 1 or len(text)
        if end - text.rfind("\n", 0, end - 1) > _MAX_LINE:
            raise InputError(f"it is too large: a line is longer than {_MAX_LINE // MB} MB")
        yield io.StringIO(text[start:end])
        start = end


def _lines(text: str) -> Iterator[str]:
    return chain.from_iterable(_pieces(text))


def _unwrapped(text: str) -> str:
    """Without odd quoting: around each whole line, as `="text"`, or with apostrophes."""
    lines = [line.strip() for line in islice(_lines(text), 200) if line.strip()]

    def mostly(pattern: str) -> bool:
        return sum(bool(re.fullmatch(pattern, line)) for line in lines) > len(lines) / 2

    if mostly(r'"(?:[^"]|"")*"[,;]*') and mostly(r"(?=.*?\d:\d\d)(?=.*?[,;\t]).*"):
        text = re.sub(r'(?m)^"(.*)"[,;]*$', lambda line: line[1].replace('""', '"'), text)
    elif mostly(r"'[^']*'[,;\t].*"):
        text = re.sub(r"(?m)(?:^|(?<=[,;\t]))'([^'\n]*)'(?=[,;\t]|$)", r'"\1"', text)
    return re.sub(r'(?m)(?:^|(?<=[,;\t]))=(?=")', "", text) if '="' in text else text


def _separator(text: str) -> str:
    """The first one that most lines with digits have. Commas come last, as they are decimal marks too."""
    if match := re.match(r'\s*"?sep=([\t;|,])', text, re.IGNORECASE):
        return match[1]
    lines = [re.sub(r'"[^"]*"', '"0"', line[:20_000]) for line in islice(_lines(text), 200) if line.strip()]
    data = [line for line in lines if re.search(r"\d", line)][-60:] or lines
    for separator in "\t;|,":
        counts = Counter(line.count(separator) for line in data)
        if sum(counts.values()) <= 2 * counts[0]:
            continue
        # One column of decimal commas, under a header that has no comma.
        lone = separator == "," and all(re.fullmatch(r"\s*-?[\d.]+(,\d+)?\s*", line) for line in data[1:])
        has_words = any("," in line and re.search(r"[^\W\d]", line) for line in lines)
        return ";" if lone and not has_words and "," not in lines[0] else separator
    spaced = sum(bool(re.fullmatch(r"[\d:/.TZ+-]+( +[\d:/.eE+-]+)+", line.strip())) for line in data)
    return " " if 2 * spaced > len(data) else ","


def _split(text: str, separator: str) -> Iterator[Row]:
    if separator == " ":
        for number, line in enumerate(_lines(text), 1):
            yield number, re.split(r"\s+(?!\d\d?:\d\d)", line.strip())
        return
    reader = csv.reader(_lines(text), delimiter=separator, skipinitialspace=True)
    last = 0
    try:
        for cells in reader:
            if reader.line_num > last + 1:
                if reader.line_num > last + 4 or any(re.search(r"\n\d", cell) for cell in cells):
                    raise InputError(f"line {last + 1}: a quotation mark is not closed")
                cells = [cell.replace("\n", " ") for cell in cells]
            yield last + 1, cells
            last = reader.line_num
    except csv.Error as error:
        raise InputError(f"line {last + 1}: {error}; is a quotation mark not closed?") from None
