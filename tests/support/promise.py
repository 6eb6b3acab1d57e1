"""The promise of docs/explanation/reliability.md, checked on results with none of Peerwatt's arithmetic."""

import contextlib
import csv
import json
import sqlite3
from collections import defaultdict
from datetime import datetime, timedelta
from itertools import pairwise
from pathlib import Path

import pytest

from peerwatt_schemas.roles import ROLES

GRID, COORDINATOR = "external-grid", "coordinator"
_TRADING_DESIGNS = ("bilateral", "managed", "integrated")


class Witness:
    """Keeps what was said at the close of each window, as it was published."""

    def __init__(self, network):
        self.verdicts = defaultdict(set)
        self.positions, self.reports = defaultdict(list), {}
        self.outcomes = defaultdict(set)
        self.open_seconds = {}
        """By first slot: from the opening of the window that closed it, to the verdict."""
        self._opened = {}
        self._network = network
        network.taps.append(self._hear)

    def _hear(self, sender, packet):
        kind, *names = packet.topic.split("/")[3:]
        if kind in ("trade", "status") or (kind == "report" and b'"final":true' not in packet.payload):
            return
        try:
            fields = json.loads(packet.payload)
            key = fields["window"], fields.get("revision")
            hash(key)
        except (ValueError, TypeError, KeyError, RecursionError):
            return
        if kind == "verdict":
            slot = fields["first_slot"]
            self.verdicts[slot].add(packet.payload)
            if slot in self._opened:
                self.open_seconds.setdefault(slot, self._network.now - self._opened[slot])
        elif kind == "clock" and sender == COORDINATOR:
            if fields["phase"] == "open":
                self._opened.setdefault(fields["first_slot"], self._network.now)
            elif fields["phase"] == "waiting":
                self._opened.pop(fields["first_slot"], None)
        elif kind == "position":
            self.positions[sender, *key].append(fields)
        elif kind == "report":
            self.reports[sender, *key] = fields
        elif kind == "outcome":
            self.outcomes[names[0], fields["first_slot"]].add(packet.payload)

    def coordinator_restarted(self):
        """Its deadline starts again, and a verdict that it had saved goes out late."""
        self._opened.clear()


class _Books:
    def __init__(self, folder):
        uri = Path(folder, "run.sqlite").as_uri() + "?mode=ro"
        with contextlib.closing(sqlite3.connect(uri, uri=True)) as db:
            db.row_factory = sqlite3.Row
            self.about = json.loads(db.execute("SELECT value FROM meta WHERE key = 'about'").fetchone()[0])
            self.windows, self.slots, dispatch, self.contracts = (
                [dict(row) for row in db.execute(f"SELECT * FROM {table} ORDER BY 1")]
                for table in ("windows", "slots", "dispatch", "contracts")
            )
        self.dispatch = {(row["agent"], row["slot"]): row for row in dispatch}
        self.held = defaultdict(dict)
        """By agent and slot, then by partner: signed power and price."""
        for row in self.contracts:
            self.held[row["seller"], row["slot"]][row["buyer"]] = (row["power_kw"], row["price"])
            self.held[row["buyer"], row["slot"]][row["seller"]] = (-row["power_kw"], row["price"])
        with Path(folder, "bills.csv").open(newline="") as file:
            self.bills = {
                row.pop("agent"): {key: float(cell) for key, cell in row.items()}
                for row in csv.DictReader(file)
            }
        self.summary = json.loads(Path(folder, "summary.json").read_text())


def closed_rows(folder):
    """All that is closed so far, as a set. It may only grow."""
    uri = Path(folder, "run.sqlite").as_uri() + "?mode=ro"
    with contextlib.closing(sqlite3.connect(uri, uri=True, timeout=60)) as db:
        tables = ("windows", "slots", "dispatch", "contracts", "transfers")
        return {(table, *row) for table in tables for row in db.execute(f"SELECT * FROM {table}")}


def read_diaries(folder):
    """Of a run on real processes."""
    private_records = {}
    for path in Path(folder).glob("state/*/diary.jsonl"):
        entries = private_records[path.parent.name] = []
        for line in path.read_text().splitlines():
            with contextlib.suppress(ValueError):
                entries.append(json.loads(line))
    return private_records


def assert_promise(
    folder, witness=None, private_records=None, rogues=(), configs=None, market=None, trading=None, terms=None
):
    """With a folder alone, checks what the folder can show.

    `trading`: contracts come from the two ends' positions and are billed as `energy`. By default, so it is in
    the designs that trade bilaterally. `terms`: by name, the slots of whoever joins or leaves.
    """
    books = _Books(folder)
    books.terms = terms or {}
    trading = books.about["design"] in _TRADING_DESIGNS if trading is None else trading
    private_records = read_diaries(folder) if private_records is None else private_records
    if witness:
        _closed_once(books, witness, market)
    _one_outcome_each(books)
    _bills_sum_to_zero(books, trading)
    _troubles_are_reported(books)
    for name, private_record in private_records.items():
        served = configs is not None and "outcome" in ROLES[configs[name].role].reads
        if name not in rogues:
            _own_copy_agrees(
                books,
                name,
                private_record,
                complete=served and (name, books.terms.get(name, [0])[0]) in books.dispatch,
                trading=trading,
            )
    if witness and trading:
        _nobody_is_bound_past_their_offer(books, witness, rogues)


def _one_outcome_each(books):
    calendar = books.about["calendar"]
    slots = [row["slot"] for row in books.slots]
    assert slots == list(range(calendar["slots"])), "each slot is closed once"
    spans = [
        slot for row in books.windows for slot in range(row["first_slot"], row["first_slot"] + row["slots"])
    ]
    assert spans == slots, "each slot lies in one window"
    times = [datetime.fromisoformat(row["time"]) for row in books.slots]
    assert {later - earlier for earlier, later in pairwise(times)} <= {
        timedelta(minutes=calendar["slot_minutes"])
    }
    agents = {agent for agent, _ in books.dispatch}
    assert agents, "the dispatch is empty"
    assert books.dispatch.keys() == {
        (agent, slot) for agent in {*agents, *books.terms} for slot in books.terms.get(agent, slots)
    }, "one outcome each"


def _bills_sum_to_zero(books, trading):
    amounts = [bill["amount"] for bill in books.bills.values()]
    noise = 1e-9 + 1e-13 * max(map(abs, amounts))
    assert abs(sum(amounts)) <= noise, "bills sum to zero"
    if not trading:
        return
    hours = books.about["calendar"]["slot_minutes"] / 60
    owed = defaultdict(float)
    for (agent, slot), row in books.dispatch.items():
        held = books.held[agent, slot].values()
        owed[agent] -= sum(power * price for power, price in held) * hours
        volume_kw = sum(abs(power) for power, _ in held)
        assert abs(sum(power for power, _ in held) - row["power_kw"]) <= 1e-6 + 1e-9 * volume_kw, (
            f"the contracts of {agent} add up to its dispatch in slot {slot}"
        )
    for agent, amount in owed.items():
        assert books.bills[agent]["energy"] == pytest.approx(amount, abs=1e-4 + noise, rel=1e-9), (
            f"each contract of {agent} is billed once"
        )


def _troubles_are_reported(books):
    assert books.summary["unsettled_slots"] == sum(not row["settled"] for row in books.slots)
    assert books.summary["violations"] == sum(row["problem"] is not None for row in books.slots)
    for (agent, slot), row in books.dispatch.items():
        assert row["status"] != "mismatch" or not books.slots[slot]["settled"], (
            f"{agent}'s mismatch is reported"
        )
    rules = books.about["rules"]
    # The day-ahead market limits DC flows; the AC figures beside them are no limit.
    if rules and books.about["design"] != "day-ahead":
        low, high = rules["voltage_pu"]
        for row in books.slots:
            assert row["problem"] or (
                low - 1e-6 <= row["min_voltage_pu"] <= row["max_voltage_pu"] <= high + 1e-6
                and row["max_loading_percent"] <= rules["max_loading_percent"] + 1e-3
            ), f"slot {row['slot']} breaks a limit, and that is not reported"


def _own_copy_agrees(books, name, private_record, complete, trading):
    copied, lived = set(), set()
    for entry in private_record:
        if outcome := entry.get("outcome"):
            for offset, power_kw in enumerate(outcome["power_kw"]):
                slot = outcome["first_slot"] + offset
                copied.add(slot)
                held = {
                    partner: (trade["power_kw"][offset], trade["price"][offset])
                    for partner, trade in outcome["contracts"].items()
                    if trade["power_kw"][offset]
                }
                if row := books.dispatch.get((name, slot)):
                    assert (power_kw, held) == (row["power_kw"], books.held[name, slot]), (
                        f"{name}'s copy of slot {slot} is the ledger's"
                    )
                    assert row["status"] in ("cleared", "estimated") or outcome["status"] != "cleared"
        for slot, power_kw in enumerate(
            entry.get("columns", {}).get("power_kw", ()), entry.get("first_slot", 0)
        ):
            lived.add(slot)
            row = books.dispatch.get((name, slot))
            if trading and row and row["status"] == "silent":
                assert power_kw <= 1e-9, f"{name} fed in during slot {slot}, which closed without it"
            elif trading and row:
                assert power_kw == pytest.approx(row["power_kw"], abs=1e-9), (
                    f"{name} did as booked in slot {slot}"
                )
    if complete:
        everything = set(books.terms.get(name, range(len(books.slots))))
        assert copied == everything, f"{name} has an outcome for each slot"
        assert lived in (everything, set()), f"{name} lived through each slot"


def _closed_once(books, witness, market):
    for (name, slot), copies in witness.outcomes.items():
        assert len(copies) == 1, f"the outcome of {name} for slot {slot} changed"
    assert sorted(witness.verdicts) == [row["first_slot"] for row in books.windows], (
        "no closed window is lost"
    )
    for first_slot, copies in witness.verdicts.items():
        assert len(copies) == 1, f"the window at slot {first_slot} was closed twice"
        verdict = json.loads(*copies)
        for offset in verdict["unsettled"]:
            assert not books.slots[first_slot + offset]["settled"], "an unsettled slot is reported"
        for name, member_result in verdict["members"].items():
            for slot, power_kw in enumerate(member_result["power_kw"], first_slot):
                if row := books.dispatch.get((name, slot)):
                    booked_kw = row["power_kw"]
                    if books.about["design"] == "transactive":
                        # An aggregator has no power of its own: it trades its customers' sum with the grid.
                        booked_kw = pytest.approx(books.held[name, slot].get(GRID, [0.0])[0], abs=1e-9)
                    assert booked_kw == power_kw, "the books hold what the grid was checked with"
                    assert member_result["present"] or row["status"] == "silent", (
                        f"{name}'s silence is reported"
                    )
    if market:
        # A host's clock may run 2 % slow, and a short deadline leaves three seconds for closing.
        allowed = 1.03 * max(market.deadline_seconds, 0.8 * market.deadline_seconds + 3) + 0.1
        assert max(witness.open_seconds.values(), default=0) <= allowed, "a window closes by its deadline"


def _nobody_is_bound_past_their_offer(books, witness, rogues):
    for first_slot, copies in witness.verdicts.items():
        verdict = json.loads(next(iter(copies)))
        key = verdict["window"], verdict["revision"]
        for name in verdict["members"].keys() - set(rogues):
            words = witness.positions[name, *key]
            assert all(word == words[0] for word in words), f"{name} changed its final report"
            present = verdict["members"][name]["present"]
            offers = words[0]["trades"] if words and present else {}
            unsettled = witness.reports.get((name, *key), {}).get("unsettled", ()) if present else ()
            for offset in range(len(verdict["times"])):
                slot = first_slot + offset
                assert offset not in unsettled or not books.slots[slot]["settled"], "a dispute is reported"
                for partner, (power_kw, price) in books.held[name, slot].items():
                    if partner != GRID:
                        assert partner in offers, f"{name} made {partner} no offer in slot {slot}"
                        offer_kw, offer_price = (
                            offers[partner][column][offset] for column in ("power_kw", "price")
                        )
                        worse = (offer_price - price) * (1 if power_kw > 0 else -1)
                        assert (
                            offer_kw and 0 < power_kw / offer_kw <= 1 and worse <= 2.1e-3 * abs(price) + 1e-4
                        ), f"{name} is bound to more than it offered {partner} in slot {slot}"
