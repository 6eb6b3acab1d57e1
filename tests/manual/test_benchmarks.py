"""The benchmarks that the manual names still run, at their smallest. Their times are not judged."""

import contextlib
import runpy
import sys
from functools import partial

import pytest

import peerwatt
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
def test_a_benchmark_prints_its_figures(tmp_path, monkeypatch, capsys, arguments, expected):
    need_mosquitto()
    script, *options = arguments
    # In this process, which has loaded the libraries already.
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(ROOT / "benchmarks")
    monkeypatch.setattr(sys, "argv", [script, *options])
    monkeypatch.setattr(peerwatt, "run", partial(peerwatt.run, slots=1))
    with contextlib.suppress(SystemExit):
        runpy.run_path(str(ROOT / "benchmarks" / script), run_name="__main__")

    assert expected in capsys.readouterr().out
