"""One community, and a guest of each kind from `agents/examples/`: invited, trading, billed and revoked."""

import ast
import json
import shutil
import sys
from types import SimpleNamespace

import psutil
import pytest

from peerwatt import Results
from support.checks import assert_books_close, power_kw
from support.live import Listener, LiveRun
from support.markets import command, community, wait_for
from support.needs import ROOT, need_mosquitto

EXAMPLES = ROOT / "agents" / "examples"
GUESTS = ("meter", "engine", "store")
MEMBERS = [
    {"name": "roof", "pv": 2.0},
    {"name": "dairy", "load": 8.0, "flexibility": 1.0, "utility": {"a": 0.04, "b": 0.38}},
]
_ALL_TRADING = """
    SELECT time FROM dispatch JOIN slots USING (slot)
    WHERE agent IN ('meter', 'engine', 'store') AND status = 'cleared' AND power_kw != 0
    GROUP BY slot HAVING count(*) = 3"""


@pytest.fixture(scope="module")
def pilot(tmp_path_factory):
    need_mosquitto()
    folder = tmp_path_factory.mktemp("pilot")
    shutil.copytree(EXAMPLES, folder, dirs_exist_ok=True)
    contents = community(MEMBERS, slots=300, external_grid={"import_price": 0.3, "export_price": 0.05})
    with LiveRun(folder, contents, "--pace", 1200) as run:
        invitations = {name: run.invite(name) for name in GUESTS}
        home = invitations["meter"]["home"]
        second = home["devices"] | {"username": "meter.devices.2"}
        with Listener(home["devices"]) as meter, Listener(second, home["root"] + "market/#") as display:
            meter.say(home["root"] + "meter", '{"em": {"power": 1500}}', retain=True)
            agents = {
                "meter": run.start("meter", command("agent", "meter.yaml")),
                "engine": run.start("engine", command("agent", "engine.yaml")),
                # -I: nothing of this checkout is on its path by way of the environment.
                "store": run.start(
                    "store", [sys.executable, "-I", "plain_agent.py", "store.invitation.json"]
                ),
            }
            wait_for(lambda: len(run.rows(_ALL_TRADING)) >= 2, "two windows with all three")
            state = json.loads(display.wait(home["root"] + "market/state"))
            assert meter.drops == display.drops == 0
        megabytes = psutil.Process(agents["meter"].pid).memory_info().rss / 2**20
        for name in GUESTS:
            assert run.cli("revoke", name).returncode == 0
        exits = {name: agent.wait(120) for name, agent in agents.items()}
        [(revoked_at,)] = run.rows("SELECT count(*) FROM slots")
        wait_for(lambda: run.rows("SELECT 1 FROM slots WHERE slot > ?", revoked_at), "windows without them")
        status = run.stop()
    return SimpleNamespace(
        run=run, results=Results(run.results), state=state, exits=exits, megabytes=megabytes, status=status
    )


def test_members_and_guests_meet_at_the_optimum(pilot):
    # The engine is at its limit, so 2 + 8 = 1.5 + (0.38 − price)/0.04 + (0.45 − price)/0.08.
    price = 6.625 / 37.5
    expected = {"roof": 2, "engine": 8, "meter": -1.5, "external-grid": 0}
    expected |= {"dairy": (price - 0.38) / 0.04, "store": (price - 0.45) / 0.08}

    both = power_kw(pilot.results).dropna().query("meter != 0 and engine != 0 and store != 0")
    for slot in (0, 1):
        assert both.iloc[slot].to_dict() == pytest.approx(expected, abs=0.01)


def test_each_guest_is_billed_for_its_contracts(pilot):
    trades, bills = pilot.results.trades, pilot.results.bills.set_index("agent").amount
    money = trades.power_kw * trades.price
    for name in GUESTS:
        owed = money[trades.buyer == name].sum() - money[trades.seller == name].sum()
        assert abs(owed) > 0.1
        assert bills[name] == pytest.approx(owed, abs=1e-4)
    assert_books_close(pilot.results)


def test_the_members_are_not_disturbed(pilot):
    assert pilot.status == 0, pilot.run.log("run")
    assert set(pilot.results.dispatch.query("agent in ('roof', 'dairy')").status) == {"cleared"}


def test_welfare_is_that_of_the_members_alone(pilot):
    dairy_kw, bills = -power_kw(pilot.results).dairy, pilot.results.bills.set_index("agent").amount
    utility = (0.38 * dairy_kw - 0.02 * dairy_kw**2).sum()

    assert pilot.results.summary["welfare"] == pytest.approx(utility - bills.roof - bills.dairy, abs=1e-3)


def test_the_devices_are_told_what_was_agreed(pilot):
    assert pilot.state["setpoint_kw"] == -1.5
    assert 0.05 <= pilot.state["price"] <= 0.3001
    assert "run at 8.00 kW" in pilot.run.log("engine")


def test_a_revoked_guest_is_cut_off_told_why_and_gone_from_later_slots(pilot):
    assert pilot.exits == dict.fromkeys(GUESTS, 1)
    assert "revoked" in pilot.run.log("engine")
    assert "Traceback" not in pilot.run.log("engine") + pilot.run.log("meter")
    assert power_kw(pilot.results).iloc[-1][list(GUESTS)].isna().all()


def test_a_homes_agent_is_small(pilot):
    print(f"{pilot.megabytes:.1f} MB")
    assert pilot.megabytes < 60


def test_the_third_imports_nothing_from_peerwatt():
    tree = ast.parse((EXAMPLES / "plain_agent.py").read_text())
    imports = [node for node in ast.walk(tree) if isinstance(node, ast.Import | ast.ImportFrom)]
    names = {getattr(node, "module", node.names[0].name).split(".")[0] for node in imports}

    assert names - sys.stdlib_module_names == {"paho"}
