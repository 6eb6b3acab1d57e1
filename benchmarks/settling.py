"""Settling a month of quarter hours: `python benchmarks/settling.py [--days N] [--out DIR] [MEMBERS]`.

It clears one day of the community of `scale.py` with the rent returned, and repeats that day's ledger for
the month. Each member gets a meter file of its own, whose readings stray from the schedule. The baseline only
reads the same files with Python's `csv` module, and fetches the same ledger rows with `sqlite3`.
"""

import argparse
import csv
import os
import sqlite3
import subprocess
import sys
import tempfile
import time
from contextlib import closing
from pathlib import Path

import numpy as np
import yaml
from scale import SLOTS, write_community

import peerwatt
from peerwatt_observer.ledger.database import FILE_NAME, Ledger

QUARTERS = 4
_REPEATED = {
    "slots": "time, window, settled, rounds, NULL, NULL, NULL, NULL, NULL, NULL, NULL",
    "dispatch": "agent, power_kw, tariff, status",
    "contracts": "seller, buyer, power_kw, price, seller_fee, buyer_fee, seller_tariff, buyer_tariff",
    "rights": f"agent, no_market_kw, rent / {QUARTERS}, capped",
}


def clear_a_day(folder: Path, members: int) -> Path:
    file = write_community(folder, members, managers=False, seed=0)
    contents = yaml.safe_load(file.read_text())
    contents["grid"] |= {"rent": "returned", "file": str(folder / "grid.json")}
    results = peerwatt.run(contents | {"keep_trace_hours": 0}, out=folder / "day", workers=os.cpu_count())
    gains = results.summary["gains"]
    print(f"the day: members gain {gains['members']:.2f}, and {len(gains['worse_off'])} are worse off")
    return results.folder


def repeat(day: Path, month: Path, slots: int) -> None:
    month.mkdir()
    with Ledger(day) as source, Ledger(month, writable=True) as ledger:
        about = source.get("about")
        about["calendar"] |= {"slot_minutes": 60 // QUARTERS, "slots": slots}
        ledger.put(about=about, roles=source.get("roles"))
        ledger.db.execute("ATTACH ? AS day", (str(day / FILE_NAME),))
        with ledger.db as db:
            db.execute("INSERT INTO savings SELECT * FROM day.savings")
            for slot in range(slots):
                hour = slot // QUARTERS % SLOTS
                for table, columns in _REPEATED.items():
                    db.execute(
                        f"INSERT INTO {table} SELECT ?, {columns} FROM day.{table} WHERE slot = ?",
                        (slot, hour),
                    )
                prices = (
                    "SELECT name, agent, ?, value FROM day.figures WHERE name = ? AND agent = '' AND slot = ?"
                )
                db.executemany(
                    f"INSERT INTO figures {prices}",
                    [(slot, f"{way}_price", hour) for way in ("import", "export")],
                )


def write_meters(day: Path, folder: Path, slots: int) -> None:
    folder.mkdir()
    chance = np.random.default_rng(0)
    with Ledger(day) as ledger:
        start = np.datetime64(ledger.about.calendar.time(0).replace(tzinfo=None), "m")
        query = "SELECT agent, power_kw FROM dispatch WHERE agent LIKE 'home-%' ORDER BY agent, slot"
        rows = ledger.rows(query)
    stamps = [str(each).replace("T", " ") for each in start + np.arange(slots) * np.timedelta64(15, "m")]
    for first in range(0, len(rows), SLOTS):
        planned_kw = np.resize(np.repeat([kw for _, kw in rows[first : first + SLOTS]], QUARTERS), slots)
        kwh = (planned_kw * chance.uniform(0.6, 1.4, slots) + chance.normal(0, 0.2, slots)) / QUARTERS
        lines = (
            f"{at},{max(-each, 0):.3f},{max(each, 0):.3f}\n"
            for at, each in zip(stamps, kwh.tolist(), strict=True)
        )
        (folder / f"{rows[first][0]}.csv").write_text("start,import (kWh),export (kWh)\n" + "".join(lines))


def baseline(month: Path, meters: Path) -> tuple[float, int]:
    """Its seconds, and the number of contracts."""
    started = time.perf_counter()
    for path in meters.iterdir():
        with path.open() as file:
            next(rows := csv.reader(file))
            sum(float(row[2]) - float(row[1]) for row in rows)
    with closing(sqlite3.connect(month / FILE_NAME)) as db:
        *_, contracts = [
            sum(1 for _ in db.execute(f"SELECT * FROM {each}")) for each in ("dispatch", "contracts")
        ]
    return time.perf_counter() - started, contracts


def measure(folder: Path, members: int, days: int) -> str:
    month, meters, slots = folder / "month", folder / "meters", days * SLOTS * QUARTERS
    if not meters.exists():
        day = clear_a_day(folder, members)
        repeat(day, month, slots)
        write_meters(day, meters, slots)
    command = [
        sys.executable,
        "-m",
        "peerwatt",
        "settle",
        month,
        "--meters",
        meters,
        "--out",
        folder / "bills",
    ]
    started = time.perf_counter()
    with subprocess.Popen(command, stdout=subprocess.DEVNULL) as process:
        _, status, usage = os.wait4(process.pid, 0)
    seconds = time.perf_counter() - started
    if status:
        sys.exit("settle failed")
    reading_seconds, contracts = baseline(month, meters)
    return (
        f"{members} members, {slots} slots, {contracts:,} contracts: {seconds:.1f} s "
        f"({usage.ru_utime + usage.ru_stime:.1f} s of CPU), {seconds / reading_seconds:.1f} times the "
        f"baseline, peak memory {usage.ru_maxrss / 1024:.0f} MB"
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("members", type=int, nargs="?", default=1_000)
    parser.add_argument("--days", type=int, default=31)
    parser.add_argument(
        "--out", type=Path, help="keep the ledger and the meter files here, and use them again"
    )
    given = parser.parse_args()
    with tempfile.TemporaryDirectory(prefix="peerwatt-") as scratch:
        (given.out or Path(scratch)).mkdir(exist_ok=True)
        print(measure((given.out or Path(scratch)).absolute(), given.members, given.days))
