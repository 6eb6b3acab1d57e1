"""A settlement as its readers see it, and the tables that a treasurer books."""

from collections import Counter
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from peerwatt._series.series import Quality
from peerwatt._settle.lines import ITEMS, MEMBERS, Line, Lines, Sums, difference, total_cents
from peerwatt._settle.readings import MISSING, Readings
from peerwatt._settle.register import Entry
from peerwatt_observer.designs.interface import Table
from peerwatt_schemas.base import COORDINATOR, EXTERNAL_GRID
from peerwatt_schemas.config.process import RunInfo

FORMAT = 1


class Amount(float):
    """Written with two decimals, and never taken for a formula."""

    def __repr__(self) -> str:
        return f"{self:.2f}"

    __str__ = __repr__


@dataclass(frozen=True)
class Books:
    about: RunInfo
    entry: Entry
    corrected: Entry | None
    members: dict[str, int]
    """Those with a part in the period, and the column of each."""
    sums: Sums
    readings: Readings
    notes: list[str]

    @cached_property
    def due(self) -> Lines:
        """What this settlement bills."""
        return difference(self.entry.lines, self.corrected.lines) if self.corrected else self.entry.lines

    @cached_property
    def slots_by_quality(self) -> dict[str, dict[str, int]]:
        """For each member, leaving out those that were measured."""
        kinds = {"missing": MISSING, "provisional": Quality.PROVISIONAL, "substituted": Quality.SUBSTITUTED}
        counts = {kind: (self.readings.quality == each).sum(axis=0).tolist() for kind, each in kinds.items()}
        return {
            name: {kind: each[column] for kind, each in counts.items() if each[column]}
            for name, column in self.members.items()
        }

    def is_provisional(self, name: str) -> bool:
        return bool(self.slots_by_quality.get(name, {}).keys() - {"substituted"})

    @cached_property
    def saving_cents(self) -> dict[str, int]:
        """Over the whole period. From the sums before rounding, so that no saving is never a cent's loss."""
        savings = self.sums.no_market - self.sums.total[1].sum(axis=0)
        return {name: round(100 * float(savings[column])) for name, column in self.members.items()}

    def bills(self) -> Table:
        """As in a run."""
        owed: dict[str, Counter[str]] = {name: Counter() for name in (*self.due, EXTERNAL_GRID, COORDINATOR)}
        for name, own in self.due.items():
            for item, line in own.items():
                column, counterparty = ITEMS[item]
                owed[name][column] += line.cents
                if counterparty != MEMBERS:
                    owed[counterparty][column] -= line.cents
        columns = [
            "energy",
            "tariffs",
            "fees",
            *(each for each in ("rent", "losses") if each in owed[COORDINATOR]),
        ]
        owed[EXTERNAL_GRID]["losses"] = owed[COORDINATOR].pop("losses", 0)
        return ["agent", "amount", *columns], [
            (name, *(Amount(cents / 100) for cents in (parts.total(), *(parts[each] for each in columns))))
            for name, parts in owed.items()
        ]

    def gains(self) -> Table:
        rows = []
        for name in self.members:
            bill, saving = total_cents(self.entry.lines[name]), self.saving_cents[name]
            status = "provisional" if self.is_provisional(name) else "complete"
            rows.append((name, *(Amount(cents / 100) for cents in (bill, bill + saving, saving)), status))
        return ["agent", "bill", "no_market_bill", "gain", "status"], rows

    def accounts(self) -> Table:
        entry, period = self.entry, self.entry.period
        times = (self.about.calendar.time(slot).isoformat() for slot in (period.start, period.stop))
        head = (entry.number or "preview", entry.issued.isoformat(), *times)
        header = ["settlement", "date", "from", "to", "agent", "counterparty", "item", "energy_kwh", "amount"]
        rows = [
            (name, ITEMS[item].counterparty, item, line)
            for name, own in self.due.items()
            for item, line in own.items()
        ]
        if losses := [line for *_, item, line in rows if item == "losses"]:
            energy_kwh, cents = map(sum, zip(*losses, strict=True))
            rows.append((COORDINATOR, EXTERNAL_GRID, "losses", Line(round(energy_kwh, 3), cents)))
        return header, [
            (*head, *row, line.energy_kwh or None, Amount(line.cents / 100)) for *row, line in rows
        ]

    def summary(self) -> dict[str, Any]:
        entry, calendar = self.entry, self.about.calendar
        [*_, (_, coordinator_pays, *_)] = self.bills()[1]
        return {
            "format": FORMAT,
            "community": self.about.name,
            "currency": self.about.currency,
            "timezone": calendar.timezone,
            "number": entry.number,
            "corrects": entry.corrects,
            "issued": entry.issued.isoformat(),
            "from": calendar.time(entry.period.start).isoformat(),
            "to": calendar.time(entry.period.stop).isoformat(),
            "slots": entry.slots,
            "rule": entry.rule,
            "members": list(self.members),
            "members_gain": sum(self.saving_cents.values()) / 100,
            "worse_off": {name: -cents / 100 for name, cents in self.saving_cents.items() if cents < 0},
            "coordinator_takings": 0.0 - coordinator_pays,
            "provisional": list(filter(self.is_provisional, self.members)),
            "slots_not_measured": {name: counts for name, counts in self.slots_by_quality.items() if counts},
            "notes": self.notes,
        }
