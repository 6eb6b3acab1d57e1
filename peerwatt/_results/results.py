"""A results folder, as DataFrames."""

import json
import shutil
import tempfile
import weakref
from collections.abc import Mapping, Sequence
from datetime import date
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from peerwatt_observer.ledger.database import Ledger
from peerwatt_schemas.errors import InputError

if TYPE_CHECKING:
    from pandas import DataFrame


class Results:
    """The results of a run. `Results(folder)` opens those of an earlier one."""

    def __init__(self, folder: str | Path) -> None:
        self.folder = self._files = Path(folder).absolute()
        with Ledger(self.folder / "run.sqlite") as ledger:
            if not (self.folder / "summary.json").is_file():
                raise InputError(
                    f"{folder} has no summary.json: its run has not finished; see Results.of_period"
                )
            self._timezone = ledger.about.calendar.timezone
        self.summary: dict[str, Any] = json.loads((self.folder / "summary.json").read_text("utf-8"))
        """The contents of `summary.json`."""

    @classmethod
    def of_period(
        cls, folder: str | Path, start: str | date | None = None, end: str | date | None = None
    ) -> Self:
        """What was booked from `start` up to `end`, in the community's time zone. The run may still be going.

        By default that is every slot that has closed so far. `trace` is always that of the whole run.
        """
        from peerwatt._results.open_ledger import open_run
        from peerwatt._results.period_files import write_period

        results = cls.__new__(cls)
        results.folder, results._files = Path(folder).absolute(), Path(tempfile.mkdtemp(prefix="peerwatt-"))
        weakref.finalize(results, shutil.rmtree, results._files, ignore_errors=True)
        with open_run(results.folder) as ledger:
            results._timezone = ledger.about.calendar.timezone
            results.summary = write_period(ledger, results._files, start, end)
        return results

    def __repr__(self) -> str:
        return f"Results({str(self.folder)!r})"

    @property
    def ok(self) -> bool:
        """Every slot settled, within the grid's limits, also in the markets above or below."""
        markets = (
            self.summary,
            self.summary.get("upstream") or self.summary,
            *self.summary.get("communities", ()),
        )
        return not any(market["violations"] or market["unsettled_slots"] for market in markets)

    @cached_property
    def dispatch(self) -> "DataFrame":
        """The net power and tariff of every member and the external grid, in every slot."""
        return self._table("dispatch")

    @cached_property
    def trades(self) -> "DataFrame":
        """One row for each contract."""
        return self._table("trades")

    @cached_property
    def grid(self) -> "DataFrame":
        """The worst voltages and loading of each slot."""
        return self._table("grid")

    @cached_property
    def bills(self) -> "DataFrame":
        """What each agent pays; negative if it is paid."""
        return self._table("bills")

    @cached_property
    def members(self) -> "DataFrame":
        """Each member's bill, its bill with no market, and its gain."""
        if not self.summary.get("gains"):
            reason = self.summary.get("gains_absent_because", "an earlier version wrote it")
            raise InputError(f"{self.folder} has no gains: {reason}")
        return self._table("members")

    @cached_property
    def losses(self) -> "DataFrame":
        """Where `grid.losses` bills them: each member's share of the grid's losses, in every slot."""
        if "losses_billed" not in self.summary:
            raise InputError(f"{self.folder} billed no losses: its community does not set grid.losses")
        return self._table("losses")

    @cached_property
    def months(self) -> "DataFrame":
        """The community's energy and self-sufficiency in each month."""
        return self._table("months")

    @cached_property
    def prices(self) -> "DataFrame":
        """Of a day-ahead market: each member's nodal price and its parts, in every slot."""
        return self._table("prices")

    @cached_property
    def market(self) -> "DataFrame":
        """Of a day-ahead market: the price of each product, and the emissions, in every slot."""
        return self._table("market")

    @cached_property
    def trace(self) -> "DataFrame":
        """One row for each message, as `peerwatt trace` exports it. `attrs["gaps"]` lists the gaps."""
        from peerwatt._results.trace_listing import frame

        with Ledger(self.folder / "run.sqlite") as ledger:
            return frame(ledger)

    def seen_by(
        self, who: str | Sequence[str], *, keys: str | Path | Sequence[str | Path] = ()
    ) -> "DataFrame":
        """The messages that one viewpoint could read, and no others.

        It has the columns of `trace`. `message` is the payload as a dict, or None where it cannot be read,
        and `first_slot` is that of the message's window.

        Args:
            who: A participant's name, several names for a coalition, or `"broker"`.
            keys: In a sealed run, their key logs or a folder of them.
        """
        from peerwatt._results.own_inference import seen_by

        with Ledger(self.folder / "run.sqlite") as ledger:
            return seen_by(ledger, who, keys)

    def score(self, estimates: Mapping[str, Mapping[str, Any]], who: str | Sequence[str] = ()) -> "DataFrame":
        """Scores your own inference as `peerwatt audit` scores its own, with one row for each member.

        Args:
            estimates: By member, a dict like those under `estimates` in `peerwatt audit --json`. Any of its
                keys may be left out. `net_load_kw` has one value for each slot, and NaN where it is unknown.
            who: The viewpoint. Its members' own loads are among the guesses behind `guess_error`.
        """
        from peerwatt._results.own_inference import score

        with Ledger(self.folder / "run.sqlite") as ledger:
            return score(ledger, estimates, who)

    def _table(self, name: str) -> "DataFrame":
        if not (self._files / f"{name}.csv").is_file():
            raise InputError(f"{self.folder}, a run of design {self.summary['design']}, has no {name}.csv")
        return read_table(self._files / f"{name}.csv", self._timezone)


def read_table(path: Path, timezone: str) -> "DataFrame":
    import pandas

    # A member may well be called 007 or NA.
    names = dict.fromkeys(("agent", "seller", "buyer", "bus"), str)
    table = pandas.read_csv(path, dtype=names, keep_default_na=False, na_values=[""])
    if "time" in table:
        table["time"] = pandas.to_datetime(table["time"], utc=True).dt.tz_convert(timezone)
    return table
