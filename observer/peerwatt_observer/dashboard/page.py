"""The page as one file: its style, its scripts, Plotly and, in a report, its data."""

import base64
import hashlib
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from pydantic_core import to_json

from peerwatt_broker.disk import READABLE, write_atomically
from peerwatt_observer.dashboard.snapshot import snapshot
from peerwatt_observer.ledger.database import Ledger
from peerwatt_observer.results.totals import Totals
from peerwatt_schemas.errors import RunError

_ASSETS = Path(__file__).with_name("assets")
_SCRIPTS = (
    "elements.js",
    "feeder.js",
    "flows.js",
    "charts.js",
    "members.js",
    "months.js",
    "audit.js",
    "main.js",
)


@cache
def _scripts() -> tuple[str, str]:
    # Found, not imported: only the package's copy of plotly.js is needed.
    plotly = find_spec("plotly")
    if plotly is None or plotly.origin is None:
        raise RunError("the dashboard needs the package plotly")
    library = (Path(plotly.origin).parent / "package_data" / "plotly.min.js").read_text("utf-8")
    return library, "\n".join(['"use strict";', *((_ASSETS / name).read_text("utf-8") for name in _SCRIPTS)])


@cache
def _script_sources() -> str:
    hashes = (base64.b64encode(hashlib.sha256(script.encode()).digest()).decode() for script in _scripts())
    return " ".join(f"'sha256-{each}'" for each in hashes)


def page(data: dict[str, Any] | None = None) -> str:
    """With no data, the page asks its server for them."""
    # Should a user's text ever be taken for markup, it still could neither run nor load anything.
    policy = (
        "default-src 'none'; style-src 'unsafe-inline'; img-src data: blob:; base-uri 'none'; "
        + ("connect-src 'self'; " if data is None else "")
        + f"script-src {_script_sources()}"
    )
    # With no "<" in them, the data cannot end their element.
    embedded = to_json(data, inf_nan_mode="null").decode().replace("<", "\\u003c")
    return "\n".join(
        [
            '<!doctype html><html lang="en"><head><meta charset="utf-8">',
            f'<meta http-equiv="Content-Security-Policy" content="{policy}">',
            '<meta name="viewport" content="width=device-width, initial-scale=1">',
            '<link rel="icon" href="data:,"><title>Peerwatt</title>',
            f"<style>{(_ASSETS / 'style.css').read_text('utf-8')}</style></head><body>",
            (_ASSETS / "body.html").read_text("utf-8"),
            f'<script id="data" type="application/json">{embedded}</script>',
            *(f"<script>{script}</script>" for script in _scripts()),
            "</body></html>\n",
        ]
    )


def write_report(ledger: Ledger, folder: Path, audit: dict[str, Any], totals: Totals | None) -> None:
    data = snapshot(ledger, totals=totals) | {"audit": audit}
    write_atomically(folder / "report.html", page(data), READABLE)
