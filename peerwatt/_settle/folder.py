"""A settlement's folder: how it is written, and how Python reads it."""

import contextlib
import json
import shutil
import tempfile
from collections.abc import Iterator, Sequence
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, TextIO

import numpy as np

from peerwatt._results.results import read_table
from peerwatt._settle.allocation import Allocation
from peerwatt._settle.books import Books
from peerwatt._settle.statement import statement
from peerwatt_observer.results.export import write_csv
from peerwatt_schemas.errors import InputError

if TYPE_CHECKING:
    from pandas import DataFrame

SUMMARY = "settlement.json"
STATEMENTS = "statements"
ALLOCATION = "allocation.csv"
ALLOCATION_HEADER = "time,seller,buyer,energy_kwh,price,basis\n"
_LEAST_KWH = 5e-7
_DRAFT = ".draft-"


class Settlement:
    """What `settle` wrote. `Settlement(folder)` opens an earlier one."""

    def __init__(self, folder: str | Path) -> None:
        self.folder = Path(folder).absolute()
        try:
            self.summary: dict[str, Any] = json.loads((self.folder / SUMMARY).read_text("utf-8"))
            """The contents of `settlement.json`."""
        except (OSError, ValueError):
            raise InputError(f"{folder} is not a settlement's folder: it has no readable {SUMMARY}") from None

    def __repr__(self) -> str:
        return f"Settlement({str(self.folder)!r})"

    @cached_property
    def bills(self) -> "DataFrame":
        """What each agent pays by this settlement; negative if it is paid."""
        return self._table("bills")

    @cached_property
    def members(self) -> "DataFrame":
        """Each member's bill for the whole period, its bill with no market, and its gain."""
        return self._table("members")

    @cached_property
    def allocation(self) -> "DataFrame":
        """Who got whose energy, in every slot."""
        return self._table("allocation")

    @cached_property
    def accounts(self) -> "DataFrame":
        """One row for each line that is billed."""
        return self._table("accounts")

    def _table(self, name: str) -> "DataFrame":
        return read_table(self.folder / f"{name}.csv", self.summary["timezone"])


def _earlier_preview(out: Path) -> list[Path]:
    """Its statements. Nothing but a preview is ever replaced."""
    if not out.exists() or (out.is_dir() and all(path.name.startswith(_DRAFT) for path in out.iterdir())):
        return []
    if not (out / SUMMARY).is_file():
        raise InputError(f"{out} already exists, and holds no settlement; choose another --out")
    summary = Settlement(out).summary
    if summary.get("number", 0) is not None:
        raise InputError(f"{out} holds a final settlement, which never changes; choose another --out")
    return [path for path in (out / STATEMENTS).glob("*.html") if path.stem in summary.get("members", ())]


@contextlib.contextmanager
def drafted(out: Path) -> Iterator[Path]:
    """A folder whose files take their place in `out` only if all goes well."""
    outdated, is_new = _earlier_preview(out), not out.exists()
    try:
        out.mkdir(parents=True, exist_ok=True)
        draft = Path(tempfile.mkdtemp(prefix=_DRAFT, dir=out))
    except OSError as error:
        raise InputError(f"--out: {out} cannot be written: {error.strerror}") from None
    try:
        yield draft
        for path in outdated:
            path.unlink()
        (out / STATEMENTS).mkdir(exist_ok=True)
        # The summary comes last, and so vouches for the rest.
        for path in (*draft.glob(f"{STATEMENTS}/*"), *draft.glob("*.csv"), draft / SUMMARY):
            path.replace(out / path.relative_to(draft))
    finally:
        shutil.rmtree(draft)
        if is_new and not any(out.iterdir()):
            out.rmdir()


def write_allocation(
    file: TextIO, allocation: Allocation, times: Sequence[str], parties: Sequence[str], slot_hours: float
) -> None:
    """No cell can need quotes, and this is the one file that has millions of rows."""
    slot, seller, buyer, power_kw, price = (
        np.concatenate(each) for each in list(zip(*allocation, strict=True))[:5]
    )
    basis = np.repeat(range(len(allocation)), [len(flows.slot) for flows in allocation])
    order = np.argsort(slot, kind="stable")
    order = order[power_kw[order] * slot_hours >= _LEAST_KWH]
    columns = (each[order].tolist() for each in (slot, seller, buyer, power_kw * slot_hours, price, basis))
    bases = Allocation._fields
    file.writelines(
        f"{times[at]},{parties[one]},{parties[other]},{kwh:.6f},{each:.6g},{bases[kind]}\n"
        for at, one, other, kwh, each, kind in zip(*columns, strict=True)
    )


def write_books(folder: Path, books: Books) -> None:
    for name, table in (("bills", books.bills()), ("members", books.gains()), ("accounts", books.accounts())):
        write_csv(folder / f"{name}.csv", *table)
    (folder / STATEMENTS).mkdir()
    for name in books.members:
        (folder / STATEMENTS / f"{name}.html").write_text(statement(books, name), "utf-8")
    (folder / SUMMARY).write_text(json.dumps(books.summary(), indent=2) + "\n", "utf-8")
