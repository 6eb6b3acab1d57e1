"""The benchmarks that the manual names still run, at their smallest. Their times are not judged."""

import subprocess
import sys

import pytest

from support.needs import ROOT, need_mosquitto


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        (["scale.py", "--workers=1", "6"], "violations 0, unsettled 0"),
        (["endurance.py", "--windows=20"], "MB after windows"),
        (["speed.py", "botelho"], "median rounds"),
    ],
    ids=lambda value: value[0],
)
def test_a_benchmark_prints_its_figures(tmp_path, arguments, expected):
    need_mosquitto()
    script, *options = arguments
    command = [sys.executable, ROOT / "benchmarks" / script, *options]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=500)

    assert expected in done.stdout, done.stderr
