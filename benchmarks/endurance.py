"""Resident memory of every process over a long run of one-slot windows, on real processes and Mosquitto.

    python benchmarks/endurance.py [--windows 10000] [--folder /dev/shm]

Exits with 1 if a process grew by more than a megabyte in the second half of the run.
"""

import argparse
import contextlib
import subprocess
import sys
import tempfile
import time
from collections import defaultdict
from pathlib import Path

import psutil
import yaml

from peerwatt_observer.ledger.database import Ledger

SHARES = (0.1, 0.25, 0.5, 0.75, 1.0)
ALLOWED_MB = 1.0


def community(slots: int) -> dict[str, object]:
    """Steady, so that most windows start warm and the run is mostly opening, closing and booking."""
    dairy = {"name": "dairy", "load": 6.0, "flexibility": 0.5, "utility": {"a": 0.04, "b": 0.38}}
    roof = {"name": "roof", "pv": 5.0, "load": 1.0, "battery": {"capacity_kwh": 10, "power_kw": 1.5}}
    return {
        "format": 1,
        "name": "endurance",
        "start": "2024-01-01 00:00",
        "timezone": "Europe/Berlin",
        "slots": slots,
        "market": {"window_slots": 1},
        "external_grid": {"import_price": 0.3, "export_price": 0.1},
        "members": [roof, dairy],
    }


def measure(windows: int, folder: Path) -> dict[str, list[float]]:
    """Megabytes by process, at each share of the windows. The run is longer, and is stopped at the last."""
    file, out = folder / "community.yaml", folder / "run"
    file.write_text(yaml.safe_dump(community(2 * windows + 1_000)))
    command = [sys.executable, "-m", "peerwatt", "run", str(file), "--out", str(out)]
    megabytes = defaultdict(list)

    def closed_windows() -> int:
        if not (out / "logs").exists():
            return 0
        with Ledger(out) as ledger:
            return ledger.next_slot

    with subprocess.Popen(command, stdout=subprocess.DEVNULL) as launcher:
        try:
            for share in SHARES:
                while (closed := closed_windows()) < share * windows:
                    if launcher.poll() is not None:
                        sys.exit("the run ended early")
                    time.sleep(1)
                parent = psutil.Process(launcher.pid)
                for process in (parent, *parent.children(recursive=True)):
                    with contextlib.suppress(psutil.NoSuchProcess):
                        name = "launcher" if process is parent else process.name()
                        megabytes[f"{name} ({process.pid})"].append(process.memory_info().rss / 1e6)
                print(closed, *(f"{row[-1]:.1f}" for row in megabytes.values()), file=sys.stderr)
        finally:
            launcher.terminate()
    return megabytes


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--windows", type=int, default=10_000)
    parser.add_argument("--folder", help="Where the run is written meanwhile.")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory(dir=options.folder) as folder:
        megabytes = measure(options.windows, Path(folder))
    print(f"{'MB after windows':26}", *(f"{share * options.windows:8.0f}" for share in SHARES))
    for name, row in megabytes.items():
        print(f"{name:26}", *(f"{value:8.1f}" for value in row))
    return any(row[-1] - row[len(row) // 2] > ALLOWED_MB for row in megabytes.values())


if __name__ == "__main__":
    sys.exit(int(main()))
