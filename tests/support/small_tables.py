"""Writing a small table, and reading it back."""

import json
from datetime import datetime, timedelta

from peerwatt._series import SeriesOptions, read_series

JUNE = "2024-06-21T00:00:00+02:00"


def read(folder, text, **options):
    (path := folder / "data.csv").write_text(text if isinstance(text, str) else json.dumps(text), "utf-8")
    return read_series(path, SeriesOptions(**({"timezone": "Europe/Berlin"} | options)))


def hours(header, cells, separator=";"):
    """A row an hour, from midnight on 21 June."""
    stamps = (datetime(2024, 6, 21) + timedelta(hours=at) for at in range(len(cells)))
    rows = (f"{stamp:%d.%m.%Y %H:%M}{separator}{cell}" for stamp, cell in zip(stamps, cells, strict=True))
    return "\n".join([f"Zeit{separator}{header}", *rows])
