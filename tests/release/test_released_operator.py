"""A home with keys of its own trades in a release's sealed community, and on through its upgrade."""

import shutil

import pytest

from support.live import LiveRun
from support.markets import command, community, invoke, wait_for
from support.needs import ROOT, need_mosquitto

_SOLD = "SELECT power_kw FROM contracts WHERE seller = 'engine' AND buyer = 'flat' AND power_kw > 1"


@pytest.mark.drill
def test_it_goes_from_the_dealt_keys_to_agreed_ones_with_no_restart(release, tmp_path):
    need_mosquitto()
    shutil.copytree(ROOT / "agents" / "examples", tmp_path, dirs_exist_ok=True)
    contents = community([{"name": "flat", "load": 2.0}], slots=2000, privacy="sealed")

    def sells(run):
        before = len(run.rows(_SOLD))
        wait_for(lambda: len(run.rows(_SOLD)) > before + 1, "the engine's sales")
        assert run.rows(_SOLD)[-1] == pytest.approx((2.0,), rel=1e-3)
        assert run.stop() == 0, run.log("run")

    with LiveRun(tmp_path, contents, "--pace", 2400, program=release.command) as first:
        release.cli("invite", "engine", "--connection-kw", 10, cwd=tmp_path, env=first.environment)
        first.start("engine", command("agent", "engine.yaml"))
        sells(first)
        assert ("flat has announced no key" in first.log("engine")) == release.is_first

        # The second time, the operator's processes have the home's key pinned already.
        for _ in range(2):
            with LiveRun(tmp_path, contents, "--pace", 2400, "--resume") as run:
                sells(run)
        assert "pinned the key of flat" in first.log("engine")
        assert "SWAPPED" not in invoke("keys", tmp_path / "engine.yaml")
