"""Where a market design plugs into the launcher."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

from peerwatt._community.loaded import LoadedCommunity
from peerwatt._designs.comparison_rows import Clear, Row
from peerwatt._files.mistakes import Mistakes
from peerwatt_observer.ledger.database import Ledger
from peerwatt_schemas.base import Record
from peerwatt_schemas.community.file import Community


class Part(NamedTuple):
    """One process, and all that it is told."""

    name: str
    role: str
    settings: Record


class Design(NamedTuple):
    check: Callable[[Community, Mistakes], None]
    """Adds the mistakes that the design's record cannot express."""
    parts: Callable[[LoadedCommunity, str], Iterator[Part]]
    """Given the path of `run.sqlite`, as the recorder will see it."""
    compare: Callable[[LoadedCommunity, Clear], Iterator[Row]]
    score: Callable[[LoadedCommunity, Ledger], None] = lambda *_: None
    """After the run, adds the figures that take the whole community to work out."""
