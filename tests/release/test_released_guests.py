"""A release's agents trade in this version's community, by its invitations and by new ones."""

import shutil
import sys

import pytest

from support.live import Listener, LiveRun
from support.markets import community, wait_for
from support.needs import need_mosquitto

MEMBERS = [
    {"name": "roof", "pv": 2.0},
    {"name": "dairy", "load": 8.0, "flexibility": 1.0, "utility": {"a": 0.04, "b": 0.38}},
]
_SLOTS_OF = "SELECT slot FROM dispatch WHERE agent = ? AND status = 'cleared' AND power_kw != 0"


@pytest.mark.parametrize("privacy", ["open", "sealed"])
def test_they_meet_this_versions_members_at_the_optimum(release, tmp_path, privacy):
    need_mosquitto()
    shutil.copytree(release.root / "agents" / "examples", tmp_path, dirs_exist_ok=True)
    tariff = {"import_price": 0.3, "export_price": 0.05}
    contents = community(MEMBERS, slots=300, external_grid=tariff, privacy=privacy)

    # The release begins the run and invites the engine. This version goes on with both.
    with LiveRun(tmp_path, contents, "--pace", 2400, program=release.command) as run:
        release.cli("invite", "engine", "--connection-kw", 10, cwd=tmp_path, env=run.environment)
        wait_for(lambda: run.rows("SELECT 1 FROM slots"), "a window")
        assert run.stop() == 0, run.log("run")

    with LiveRun(tmp_path, contents, "--pace", 2400, "--resume") as run:
        home = run.invite("meter")["home"]
        run.invite("store")
        with Listener(home["devices"]) as meter:
            meter.say(home["root"] + "meter", '{"em": {"power": 1500}}', retain=True)
        for name in ("meter", "engine"):
            run.start(name, release.command("agent", f"{name}.yaml"))
        plain = run.start("store", [sys.executable, "-I", "plain_agent.py", "store.invitation.json"])
        # 2 + 8 = 1.5 + (0.38 − price)/0.04 + (0.45 − price)/0.08.
        price = 6.625 / 37.5
        expected = {"roof": 2, "engine": 8, "meter": -1.5, "dairy": (price - 0.38) / 0.04}
        expected["store"] = (price - 0.45) / 0.08
        if privacy == "sealed":
            assert plain.wait(120) == 1
            assert "does not encrypt" in run.log("store")
            # Now the engine sets the price, at 0.112.
            expected = {"roof": 2, "meter": -1.5, "dairy": -6.7, "engine": 6.2}

        def shared_slots():
            return set.intersection(*({slot for (slot,) in run.rows(_SLOTS_OF, name)} for name in expected))

        slot = min(wait_for(shared_slots, "a window with every guest"))
        power_kw = dict(run.rows("SELECT agent, power_kw FROM dispatch WHERE slot = ?", slot))
        assert run.rows("SELECT settled FROM slots WHERE slot = ?", slot) == [(1,)]
    assert power_kw["external-grid"] == pytest.approx(0, abs=0.01)
    assert {name: power_kw[name] for name in expected} == pytest.approx(expected, abs=0.01)
