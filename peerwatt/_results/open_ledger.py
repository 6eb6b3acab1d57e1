"""Opening the ledger of a run that may still be starting."""

import time
from pathlib import Path

from peerwatt_observer.ledger.database import FILE_NAME, Ledger
from peerwatt_schemas.errors import InputError

_POLL_SECONDS = 0.2


def open_run(folder: Path, *, wait: bool = False) -> Ledger:
    """With `wait`, for as long as it takes the recorder to begin."""
    while True:
        try:
            ledger = Ledger(folder if folder.is_file() else folder / FILE_NAME)
            if ledger.get("about") is not None:
                return ledger
            ledger.close()
            raise InputError(f"{folder} holds nothing yet: its recorder has not started")
        except InputError:
            if not wait:
                raise
        time.sleep(_POLL_SECONDS)
