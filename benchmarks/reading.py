"""How the CPU time to load a community grows with its meter data: python benchmarks/reading.py [MEMBERS...]

Each size is a year of quarter hours in one shared CSV file. The baseline is Python's `csv` module turning the
same file into numbers. With `ten-years` in place of a size, it reads ten years of one meter, as a German
portal writes them.
"""

import csv
import resource
import sys
import tempfile
import time
from datetime import UTC, datetime, timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np

from peerwatt._loader.community_file import load
from peerwatt._series import SeriesOptions, read_series

SLOTS = 365 * 96


def write_meters(path: Path, names: list[str]) -> None:
    stamps = np.datetime64("2023-01-01T00:00") + np.arange(SLOTS) * np.timedelta64(15, "m")
    cells = [f"{kw:.3f}" for kw in np.random.default_rng(0).gamma(2, 0.3, SLOTS + len(names))]
    with path.open("w") as file:
        file.write(",".join(["time", *names]) + "\n")
        for row, stamp in enumerate(stamps):
            file.write(f"{stamp}Z,{','.join(cells[row : row + len(names)])}\n")


def measure(count: int, path: Path) -> str:
    names = [f"home-{number}" for number in range(count)]
    write_meters(path, names)
    started = time.process_time()
    with path.open() as file:
        next(rows := csv.reader(file))
        total_kw = sum(sum(map(float, row[1:])) for row in rows)
    baseline = time.process_time() - started

    contents = {"format": 1, "name": "year", "start": "2023-01-01 00:00", "slots": SLOTS}
    contents["external_grid"] = {"import_price": 0.3, "export_price": 0.1}
    contents["members"] = [{"name": name, "load": {"file": str(path), "column": name}} for name in names]
    started = time.process_time()
    members = load(contents).community.members
    seconds = time.process_time() - started
    assert np.isclose(sum(sum(member.load) for member in members), total_kw)
    peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    return (
        f"{count} members, {path.stat().st_size / 1e6:.0f} MB: {seconds:.1f} s, "
        f"{seconds / baseline:.1f} times the baseline, peak memory {peak_mb:.0f} MB"
    )


def measure_ten_years(path: Path) -> str:
    zone, start = ZoneInfo("Europe/Berlin"), datetime(2013, 12, 31, 23, tzinfo=UTC)
    kwh = np.random.default_rng(0).gamma(2, 0.1, 3652 * 96).round(3)
    with path.open("w") as file:
        file.write("Zeit;Verbrauch (kWh)\n")
        for row, value in enumerate(kwh.tolist()):
            stamp = (start + timedelta(minutes=15 * row)).astimezone(zone)
            file.write(f"{stamp:%d.%m.%Y %H:%M};{str(value).replace('.', ',')}\n")
    started = time.process_time()
    with path.open() as file:
        next(rows := csv.reader(file, delimiter=";"))
        total_kwh = sum(float(row[1].replace(",", ".")) for row in rows)
    baseline = time.process_time() - started

    started = time.process_time()
    series = read_series(path, SeriesOptions(timezone=zone.key))
    seconds = time.process_time() - started
    assert np.isclose(series.integral()[0], total_kwh)
    assert (series.slots, series.missing) == (len(kwh), 0)
    size = f"{path.stat().st_size / 1e6:.0f} MB"
    return f"ten years, {size}: {seconds:.1f} s, {seconds / baseline:.1f} times the baseline"


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "load_kw.csv")
        for size in sys.argv[1:] or ["ten-years", "100", "300", "1000"]:
            print(measure_ten_years(path) if size == "ten-years" else measure(int(size), path), flush=True)
