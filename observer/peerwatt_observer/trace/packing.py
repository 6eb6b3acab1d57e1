"""How a payload is kept in the ledger. From format 2 on, a long one is compressed."""

import zlib

from isal import isal_zlib

MARK = b"\x00zlib\x00"
_LEAST_BYTES = 1024
"""A shorter one saves too little for the time that it takes."""


def packed(payload: bytes) -> bytes:
    """A payload that happens to begin with the mark is always compressed, so that it reads back as it was."""
    is_marked = payload.startswith(MARK)
    if len(payload) < _LEAST_BYTES and not is_marked:
        return payload
    # The same format as zlib's, in a third of the time.
    compressed = MARK + isal_zlib.compress(payload, 1)
    return compressed if is_marked or len(compressed) < len(payload) else payload


def unpacked(kept: bytes) -> bytes:
    return zlib.decompress(kept[len(MARK) :]) if kept.startswith(MARK) else kept
