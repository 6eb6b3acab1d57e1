"""What an attached home is told, and what it is billed, when meters, links and the market fail."""

import logging

import pytest

import peerwatt
from peerwatt_agents.guest.controller import KeptHome
from peerwatt_agents.guest.own_code import OwnCode
from support.checks import power_kw
from support.homes import AttachedHome, long_cable, reading
from support.markets import community
from support.pilot import Pilot

ENGINE = [{"name": "engine", "generator": 10.0, "cost": {"a": 0.02, "b": 0.12}}]
SUPPLIER = {"import_price": 0.3, "export_price": 0.08}
METERS = {"load": reading("load", "W"), "pv": reading("pv")}


def attached(folder, readings, contents=None, *, bus=None, connection_kw=11, pace=60, **keys):
    """The home has traded slot 1. Slots are an hour long, and at this pace pass in a minute."""
    pilot = Pilot(folder, contents or community(ENGINE, slots=2, external_grid=SUPPLIER), pace)
    pilot.until_slot(1)
    pilot.admit("home", bus=bus, connection_kw=connection_kw)
    home = AttachedHome(pilot.network, connection_kw=connection_kw, **(keys or METERS))
    home.say(**readings)
    pilot.attach("home", home.controller)
    pilot.until_slot(2)
    return pilot, home


def outcomes(results):
    rows = results.dispatch.query("agent == 'home'")
    return list(zip(rows.status, rows.power_kw.round(3), strict=True))


def test_a_home_trades_what_its_meters_and_battery_leave_and_copes_without_them(tmp_path, caplog):
    caplog.set_level(logging.INFO)
    pilot, home = attached(
        tmp_path,
        {"load": 4000, "pv": -0.5, "soc": 80},
        load=reading("load", "W", stale_seconds=150),
        pv=reading("pv", sign=-1),
        soc=reading("soc", "%"),
        battery={"capacity_kwh": 10, "power_kw": 1},
    )
    assert (home.published["setpoint_kw"], home.published["battery_kw"]) == ("-2.5", "1.0")
    assert home.read("price") == pytest.approx(0.12 + 0.02 * 2.5, abs=1e-4)

    home.say(soc="unavailable")
    pilot.until_slot(3)
    assert (home.published["setpoint_kw"], home.published["battery_kw"]) == ("-3.5", "0.0")
    pilot.until_slot(4)
    assert (home.state["mode"], home.state["missing"]) == ("alone", ["load", "soc"])
    home.say(load=100)
    pilot.until_slot(5)

    assert (home.published["mode"], home.published["setpoint_kw"]) == ("market", "0.4")
    assert caplog.text.count("the soc reading on soc is 'unavailable', which is no number") == 1
    assert caplog.text.count("the load reading on load is older than 150 s") == 1
    assert outcomes(pilot.results()) == [
        ("cleared", -2.5),
        ("cleared", -3.5),
        ("estimated", -3.5),
        ("cleared", 0.4),
    ]


@pytest.mark.parametrize(("load", "cause"), [(800_000, "impossible"), ("unavailable", "missing")])
def test_a_bad_reading_is_not_booked_and_its_estimate_is_marked_and_ends(tmp_path, caplog, load, cause):
    pilot, home = attached(tmp_path, {"load": 2000, "pv": 0})
    home.say(load=load)
    pilot.until_slot(6)
    results = pilot.results()

    assert outcomes(results) == [("cleared", -2), *[("estimated", -2)] * 2, *[("estimated", 0)] * 2]
    assert str(load) in home.state["reason"]
    assert results.summary["estimated_slots"] == {"home": 4}
    assert results.summary["notes"][0]["note"] == f"home is estimated: its reading is {cause}"
    assert caplog.text.count("the power of home is estimated") == 1
    assert results.bills.set_index("agent").amount.home == pytest.approx(3 * 2 * 0.16, abs=2e-3)


def test_settle_replaces_the_estimates_with_what_the_meter_shows(tmp_path):
    pilot, home = attached(tmp_path, {"load": 2000, "pv": 0})
    home.say(load="unavailable")
    pilot.until_slot(5)
    run, meters = pilot.results().folder, tmp_path / "meters"
    meters.mkdir()
    for name, rows in {"home": ["0,0", "2,0", "1,0", "1,0", "3,0"], "engine": ["0,0"] * 5}.items():
        lines = [f"{pilot.loaded.community.time(slot).isoformat()},{row}" for slot, row in enumerate(rows)]
        (meters / f"{name}.csv").write_text("\n".join(["time,import_kw,export_kw", *lines]))
    settled = peerwatt.settle(run, meters, tmp_path / "bills", accept=["home", "engine"])

    # The engine never ran, so all 7 kWh came from the supplier.
    assert settled.bills.set_index("agent").amount.home == pytest.approx(7 * 0.3)


def test_loads_that_are_possible_one_by_one_may_not_be_so_together(tmp_path):
    pilot, home = attached(
        tmp_path, {"load": 15, "car": 3}, load=reading("load"), other_loads=[reading("car")]
    )
    home.say(car=15)
    pilot.until_slot(3)
    assert [status for status, _ in outcomes(pilot.results())] == ["cleared", "estimated"]


def test_a_guest_that_is_killed_is_billed_its_last_draw_for_two_hours(tmp_path):
    pilot, _ = attached(tmp_path, {"load": 2000, "pv": 0})
    pilot.network.kill("home")
    pilot.until_slot(3)
    pilot.network.kill("coordinator")
    pilot.simulation.start("coordinator")
    pilot.until_slot(6)
    assert outcomes(pilot.results()) == [("cleared", -2), *[("silent", -2)] * 2, *[("silent", 0)] * 2]


def test_an_agent_that_reports_the_impossible_is_excluded_and_told_why(tmp_path, caplog):
    class Unchecked:
        def bounds(self, slot):
            return -800, -800

        def cost(self, slot):
            return 0, 0

        def billed(self, bill):
            self.bill = bill

    pilot, code = Pilot(tmp_path, community(ENGINE, slots=2)), Unchecked()
    pilot.until_slot(1)
    pilot.admit("home", connection_kw=11)
    pilot.attach("home", OwnCode("home", code, 1000))
    pilot.until_slot(2)

    assert outcomes(pilot.results()) == [("silent", 0)]
    assert code.bill.excluded == "it reported 800 kW, and more than 22 is not credible"
    assert f"excluded this agent from a window: {code.bill.excluded}" in caplog.text


def test_with_no_load_reading_the_sun_is_not_curtailed(tmp_path):
    pilot, home = attached(tmp_path, {"load": "unavailable", "pv": 5})
    assert [home.state[key] for key in ("mode", "setpoint_kw", "feed_in_limit_kw")] == ["alone", 11, 11]
    assert outcomes(pilot.results()) == [("estimated", 0)]


@pytest.mark.parametrize(("pace", "slot_seconds"), [(60, 60), (1, 3600)])
def test_a_set_point_lapses_and_the_home_goes_on_by_its_readings(tmp_path, pace, slot_seconds):
    contents = community(ENGINE, slots=2, market={"silence_seconds": 900})
    pilot, home = attached(tmp_path, {"load": 2000, "pv": 0}, contents, pace=pace)
    pilot.network.kill("coordinator")
    home.say(pv=5)
    pilot.network.run(seconds=slot_seconds + 35)
    assert (home.state["mode"], home.state["setpoint_kw"]) == ("market", -2)

    pilot.network.run(seconds=20)
    assert (home.published["mode"], home.published["setpoint_kw"]) == ("alone", "3.0")
    assert "lapsed" in home.state["reason"]
    assert (home.state["buy_price"], home.state["sell_price"]) == (0.3, 0.1)
    pilot.results()


@pytest.mark.parametrize("policy", ["nodal", "tariff", "tracing"])
def test_in_congestion_it_is_told_what_it_nets_and_keeps_its_limit_when_cut_off(tmp_path, policy):
    grid = {"file": long_cable(tmp_path), "policy": policy, "rent": "kept"}
    contents = community(
        [{"name": "flat", "bus": 0, "load": 1.0}], slots=2, grid=grid, external_grid=SUPPLIER
    )
    keys = METERS | {"cost": {"a": 0.001}}
    pilot, home = attached(tmp_path, {"load": 0, "pv": 20}, contents, bus=1, connection_kw=30, **keys)
    pilot.until_slot(3)
    pilot.network.kill("coordinator")
    agreed = home.state
    pilot.network.run(seconds=120)
    results = pilot.results()

    fed_in_kw, bill = power_kw(results).home, results.bills.set_index("agent").amount.home
    assert 1 < fed_in_kw.iloc[2] < 14
    assert agreed["setpoint_kw"] == agreed["feed_in_limit_kw"] == pytest.approx(fed_in_kw.iloc[2], abs=1e-4)
    assert agreed["sell_price"] == pytest.approx(-bill / fed_in_kw.sum(), abs=5e-4)
    assert agreed["sell_price"] == pytest.approx(agreed["price"] - agreed["tariff"], abs=1e-4)
    assert agreed["buy_price"] == pytest.approx(0.3 - agreed["tariff"], abs=1e-4)
    assert agreed["bill"] == pytest.approx(bill, abs=0.006)
    assert (home.state["mode"], home.state["setpoint_kw"]) == ("alone", agreed["setpoint_kw"])

    kept = KeptHome.model_validate_json(home.controller.kept("run").model_dump_json(exclude_none=True))
    restarted = AttachedHome(pilot.network, connection_kw=30, kept=kept, **keys)
    restarted.controller.tick()
    assert restarted.state["feed_in_limit_kw"] == agreed["feed_in_limit_kw"]


def test_the_items_of_a_bill_add_up_to_what_it_adds(tmp_path):
    class Field:
        def bounds(self, slot):
            return 0, 20

        def cost(self, slot):
            return 0.001, 0

        def billed(self, bill):
            self.bill = bill

    grid = {"file": long_cable(tmp_path), "rent": "returned", "losses": "all"}
    pilot, code = (
        Pilot(tmp_path, community([{"name": "flat", "bus": 0, "load": 1.0}], slots=2, grid=grid)),
        Field(),
    )
    pilot.until_slot(1)
    pilot.admit("home", bus=1)
    pilot.attach("home", OwnCode("home", code, 30))
    pilot.until_slot(2)

    items = [getattr(code.bill, item)[0] for item in ("energy", "tariffs", "rent", "losses")]
    assert [item > 0 for item in items] == [False, True, False, True]
    assert sum(items) == pytest.approx(pilot.results().bills.set_index("agent").amount.home, abs=1e-5)


def test_the_bill_is_the_ledgers_across_a_months_end_and_a_restart(tmp_path):
    contents = community(ENGINE, slots=2, start="2024-06-30 21:00", timezone="Europe/Berlin")
    pilot, home = attached(tmp_path, {"load": 2000, "pv": 0}, contents)
    pilot.until_slot(4)
    assert (home.state["bill"], home.state["bill_month"]) == (0.96, 0.32)
    pilot.network.nodes["recorder"].role.close()
    pilot.network.kill("recorder")
    pilot.simulation.start("recorder")
    pilot.until_slot(5)

    assert (home.read("bill"), home.read("bill_month")) == (1.28, 0.64)
    assert pilot.results().bills.set_index("agent").amount.home == pytest.approx(1.28, abs=2e-3)


def test_prices_for_a_day_are_there_before_the_first_window_and_an_exporter_buys_dearly(tmp_path):
    supplier = {"import_price": [0.3, 0.31, 0.32], "export_price": 0.08}
    pilot = Pilot(tmp_path, community(ENGINE, slots=3, external_grid=supplier))
    pilot.until_slot(1)
    pilot.admit("home")
    home = AttachedHome(pilot.network, **METERS)
    home.say(load=0, pv=3)
    pilot.attach("home", home.controller)
    pilot.network.run(seconds=10)
    assert [rate["value"] for rate in home.read("rates")] == [0.3, 0.31, 0.32] * 8

    pilot.until_slot(2)
    assert [rate["value"] for rate in home.read("rates")] == [0.31, 0.32, 0.3] * 8
    assert [rate["value"] for rate in home.read("sell_rates")] == pytest.approx([0.08] * 24, abs=1e-4)
    pilot.results()


def test_a_program_publishes_bounds_and_a_cost_and_gets_its_set_point(tmp_path):
    offer = {"min_kw": -6, "max_kw": 0, "a": 0.04, "b": 0.38}
    pilot, home = attached(tmp_path, {"offer": offer}, topic="offer")
    # (price − 0.12)/0.02 = (0.38 − price)/0.04
    assert home.read("setpoint_kw") == pytest.approx(-13 / 3, abs=2e-3)

    hour = pilot.loaded.community.time
    home.say(offer=[offer, {"min_kw": -1, "max_kw": -1, "start": str(hour(3)), "end": str(hour(4))}])
    pilot.until_slot(5)
    pilot.network.kill("coordinator")
    pilot.network.run(seconds=120)
    # Alone it buys at 0.3.
    assert (home.state["mode"], home.state["setpoint_kw"]) == ("alone", -2)
    assert list(power_kw(pilot.results()).home[2:]) == pytest.approx([-13 / 3, -1, -13 / 3], abs=2e-3)


@pytest.mark.parametrize(
    ("offer", "cause"),
    [
        ("3 kW", "has no JSON in '3 kW'"),
        ({"min_kw": 2, "max_kw": 1}, "min_kw is above max_kw"),
        ({"min_kw": 0, "max_kw": 1, "a": -1}, "a: Input should be greater than or equal to 0"),
        ('{"min_kw": NaN, "max_kw": 1}', "min_kw: Input should be a finite number"),
        ({"min_kw": 0, "max_kw": 1, "end": "soon"}, "'soon', which is no time"),
        ({"min_kw": 0, "max_kw": 1, "end": "2020-01-01T00:00Z"}, "does not cover this slot"),
    ],
)
def test_an_offer_that_cannot_be_used_is_named(tmp_path, offer, cause):
    pilot, home = attached(tmp_path, {"offer": offer}, topic="offer")
    assert cause in home.state["reason"]
    assert outcomes(pilot.results()) == [("estimated", 0)]
