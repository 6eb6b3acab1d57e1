"""What `privacy: sealed` costs: the village, open and sealed, side by side.

python benchmarks/sealing.py [mqtt|memory]
"""

import json
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from peerwatt._loader.community_file import BUNDLED, FILE_NAME


def start(folder: Path, privacy: str, transport: str) -> int:
    source = Path(shutil.copytree(BUNDLED / "village", folder / privacy), FILE_NAME)
    source.write_text(f"{source.read_text('utf-8')}\nprivacy: {privacy}\n", "utf-8")
    command = [sys.executable, "-m", "peerwatt", "run", source, "--out", folder / privacy / "run"]
    return subprocess.Popen([*command, "--transport", transport], stdout=subprocess.DEVNULL).pid


def measure(folder: Path, transport: str) -> None:
    # At the same time, so that whatever else loads the machine weighs on both alike.
    runs = {privacy: start(folder, privacy, transport) for privacy in ("open", "sealed")}
    seconds = []
    for privacy, pid in runs.items():
        _, status, usage = os.wait4(pid, 0)
        if status:
            sys.exit(f"the {privacy} run ended with status {os.waitstatus_to_exitcode(status)}")
        run = folder / privacy / "run"
        summary = json.loads((run / "summary.json").read_text("utf-8"))
        seconds.append((summary["seconds"], usage.ru_utime + usage.ru_stime))
        print(
            f"{privacy}: welfare {summary['welfare']:.4f}, {summary['messages']} messages, "
            f"ledger {(run / 'run.sqlite').stat().st_size / 1e6:.1f} MB, "
            f"{seconds[-1][0]:.1f} s, {seconds[-1][1]:.1f} s of CPU"
        )
    wall, cpu = (sealed / plain for plain, sealed in zip(*seconds, strict=True))
    print(f"sealed over open: {wall:.2f} in time, {cpu:.2f} in CPU")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        measure(Path(scratch), sys.argv[1] if sys.argv[1:] else "mqtt")
