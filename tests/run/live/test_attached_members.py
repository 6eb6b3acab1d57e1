"""Members of the community file that run in their own homes, in every design of traders."""

import pytest
import yaml

import peerwatt
from peerwatt._loader.community_file import load
from peerwatt._run.live.changes import change_community
from support.checks import power_kw
from support.homes import AttachedHome, long_cable, reading
from support.live import Listener, LiveRun
from support.markets import command, community, simulate, wait_for
from support.needs import need_mosquitto
from support.pilot import Pilot

HOMES = {
    "roof": {"load": 0.0, "pv": 6.0},
    "flat": {"load": 2.0, "pv": 0.0},
    "dairy": {"load": 5.0, "pv": 0.0},
}
FEES = {"local": 0.02, "seller_share": 0.25, "imports": 0.04, "table": {"flat": {"roof": 0.01}}}


def members(attached, **keys):
    return [
        {"name": name, "connection_kw": 30, **keys.get(name, {})}
        | ({"attached": True} if name in attached else own)
        for name, own in HOMES.items()
    ]


def attach(pilot, name, readings=None, **keys):
    home = AttachedHome(pilot.network, name, 30, load=reading("load"), pv=reading("pv"), **keys)
    home.say(**readings or HOMES[name])
    pilot.attach(name, home.controller, secret=name != "flat")
    return home


def bills(results):
    return results.bills.set_index("agent").amount.to_dict()


@pytest.mark.parametrize(
    ("market", "attached", "keys"),
    [
        ({"design": "bilateral", "graph": {"pairs": [["roof", "flat"]]}}, {"flat"}, {}),
        ({"design": "bilateral"}, {"roof", "dairy"}, {"dairy": {"import_price": 0.12}}),
        ({"design": "bilateral", "opening": "proportional"}, {"roof"}, {}),
        ({"design": "managed"}, set(HOMES), {}),
        ({"design": "integrated", "graph": {"pairs": [["roof", "dairy"]]}}, {"roof", "flat"}, {}),
    ],
)
def test_a_member_in_its_own_home_is_billed_as_if_it_were_simulated(tmp_path, market, attached, keys):
    market = market | {"fees": FEES}
    pilot = Pilot(tmp_path, community(members(attached, **keys), slots=2, market=market))
    homes = {name: attach(pilot, name) for name in attached}
    pilot.until_slot(1)
    pilot.network.nodes["recorder"].role.close()
    pilot.network.kill("recorder")
    pilot.simulation.start("recorder")
    pilot.until_slot(2)
    results = pilot.results()
    study = simulate(community(members((), **keys), slots=2, market=market), tmp_path)

    assert results.ok
    assert bills(results) == pytest.approx(bills(study), abs=2e-3)
    gains = [each.members.set_index("agent").gain.to_dict() for each in (results, study)]
    assert gains[0] == pytest.approx(gains[1], abs=2e-3)
    for name, home in homes.items():
        price = home.state["sell_price" if name == "roof" else "buy_price"]
        assert price == pytest.approx(-bills(study)[name] / power_kw(study)[name].sum(), abs=1e-3)


def test_it_gets_the_same_right_to_a_congested_cable(tmp_path):
    grid = {"file": long_cable(tmp_path), "rent": "returned", "losses": "all"}
    keys = {name: {"bus": int(name == "roof")} for name in HOMES}
    live, study = (community(members(attached, **keys), grid=grid) for attached in ({"roof"}, ()))
    study["members"][0]["pv"] = 20.0
    pilot = Pilot(tmp_path, live)
    attach(pilot, "roof", {"load": 0, "pv": 20})
    pilot.until_slot(1)
    results, study = pilot.results(), simulate(study, tmp_path)

    assert results.ok
    assert bills(results) == pytest.approx(bills(study), abs=0.01)
    assert list(results.members.gain) == pytest.approx(list(study.members.gain), abs=0.01)


def test_a_battery_does_not_pass_its_own_suppliers_energy_on(tmp_path):
    pilot = Pilot(tmp_path, community(members({"flat"}, flat={"import_price": 0.12}), slots=4))
    battery = {"capacity_kwh": 4, "power_kw": 4, "control": "market"}
    attach(pilot, "flat", {"load": 2, "pv": 0, "soc": 50}, soc=reading("soc", "%"), battery=battery)
    pilot.until_slot(1)
    trades = pilot.results().trades

    imports = (trades.seller == "external-grid") & (trades.buyer == "flat")
    assert not (
        trades.power_kw[imports].sum() > 1e-3 and trades.power_kw[trades.seller == "flat"].sum() > 1e-3
    )


def test_it_joins_by_a_change_follows_later_ones_and_holds_nobody_up_while_away(tmp_path):
    contents = community(members(())[:2], market={"design": "managed"})
    pilot = Pilot(tmp_path, contents, until_stopped=True)
    pilot.until_slot(1)
    change_community(pilot.live.site, load(contents | {"members": members({"dairy"})}))
    pilot.until_slot(3)
    home = attach(pilot, "dairy", {"load": 0, "pv": 9})
    pilot.until_slot(4)
    later = members({"dairy"}, dairy={"connection_kw": 7})
    market = {"design": "managed", "fees": {"exports": 0.03}}
    change_community(pilot.live.site, load(contents | {"members": later, "market": market}))
    with pytest.raises(peerwatt.InputError, match="flat: attached cannot change"):
        change_community(pilot.live.site, load(contents | {"members": members({"dairy", "flat"})}))
    pilot.until_slot(6)
    results = pilot.results()

    rows = results.dispatch.query("agent == 'dairy'")
    assert list(rows.status) == ["silent", "cleared", "cleared", "cleared"]
    assert list(rows.power_kw) == pytest.approx([0, 9, 9, 7], abs=1e-3)
    assert (home.state["feed_in_limit_kw"], home.state["sell_price"]) == pytest.approx((7, 0.07), abs=1e-3)
    assert results.ok


@pytest.mark.parametrize(
    ("entry", "reason"),
    [
        ({"connection_kw": 11}, "only a run with --pace"),
        ({}, "connection_kw: is missing, and `attached` needs it"),
        ({"connection_kw": 11, "load": 1.0}, "load: has no use beside `attached`"),
    ],
)
def test_what_cannot_work_is_refused(tmp_path, entry, reason):
    with pytest.raises(peerwatt.InputError, match=reason):
        simulate(community([{"name": "ann", "attached": True, **entry}]), tmp_path)


def test_a_sealed_community_of_one_attached_home_runs_over_mosquitto(tmp_path):
    need_mosquitto()
    market = {"design": "managed", "fees": {"imports": 0.04}}
    contents = community(
        [{"name": "ann", "attached": True, "connection_kw": 11}], market=market, privacy="sealed"
    )
    offers = {"format": 1, "invitation": "ann.invitation.json", "offers": {"topic": "offer"}}
    (tmp_path / "ann.yaml").write_text(yaml.safe_dump(offers))
    with LiveRun(tmp_path, contents, "--pace", 2400) as run:
        assert "did you mean 'ann'" in run.cli("invite", "anne", "--connection-kw", 5).stderr
        assert run.cli("invite", "ann").returncode == 0
        home = yaml.safe_load((tmp_path / "ann.invitation.json").read_text())["home"]
        with Listener(home["devices"], home["root"] + "peerwatt/#") as program:
            program.say(
                home["root"] + "offer", '{"min_kw": -6, "max_kw": 0, "a": 0.04, "b": 0.5}', retain=True
            )
            run.start("ann", command("agent", "ann.yaml"))
            wait_for(lambda: program.wait(home["root"] + "peerwatt/mode") == b"market", "an agreement")
            # 0.5 − 0.04·P = 0.3 + 0.04
            assert float(program.wait(home["root"] + "peerwatt/setpoint_kw")) == pytest.approx(-4, abs=0.01)
        assert run.cli("revoke", "ann").returncode == 0
        assert run.stop() == 0, run.log("run")

    assert bills(peerwatt.Results(run.results))["ann"] > 1
