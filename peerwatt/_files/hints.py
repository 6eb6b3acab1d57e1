"""Pieces of messages about names."""

import difflib
from collections.abc import Iterable, Sequence


def nearest(word: str, known: Iterable[str]) -> str:
    """A hint to end a message with, or nothing."""
    by_folded = {name.casefold(): name for name in known}
    matches = difflib.get_close_matches(word.casefold()[:200], by_folded, n=3, cutoff=0.6)
    return f"; did you mean {' or '.join(repr(by_folded[match]) for match in matches)}?" if matches else ""


def listed(names: Sequence[str], most: int = 20) -> str:
    more = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(repr(name[:120]) for name in names[:most]) + more
