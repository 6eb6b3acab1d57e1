"""Changes to a running market, by its operator's commands, with the real roles on simulated time."""

import json
from datetime import datetime, timedelta
from types import SimpleNamespace

import pytest

from peerwatt import InputError
from peerwatt._run.live import amending, price_sources
from peerwatt._run.live.price_feed import feeds_in_message, take_prices
from peerwatt_agents.guest.own_code import OwnCode
from support.checks import power_kw
from support.markets import community, invoke, simulate, street, write
from support.pilot import Pilot

FLAT = {"name": "flat", "load": 2.0}
ROOF = {"name": "roof", "pv": 6.0}


class Operated(Pilot):
    """Slot 0, which begins at 12:00, is booked. So 14:00 is the earliest for a change."""

    def __init__(self, folder, contents):
        super().__init__(folder, write(folder, contents), 3600, until_stopped=True)
        self.until_slot(1)

    def do(self, *arguments):
        return invoke(*arguments, "--run", self.folder.path)

    def change(self, contents, hour, *options):
        write(self.folder.path.parent, contents)
        printed = self.do("change", "--from", f"2024-06-01 {hour}:00", *options)
        self.start_newcomers()
        return printed


def prices_billed(results):
    return results.trades.query("seller == 'external-grid'").price.tolist()


@pytest.mark.parametrize("design", ["bilateral", pytest.param("managed", marks=pytest.mark.drill)])
def test_from_its_slot_on_a_change_clears_as_a_new_run_of_that_file_would(tmp_path, design):
    before = street(market={"design": design})
    after = street(market={"design": design, "fees": {"imports": 0.05}})
    after["external_grid"]["export_price"] = 0.07
    roof, engine, _, dairy = after["members"]
    after["members"] = [roof | {"pv": 2.0}, engine, dairy, {"name": "mill", "load": 9.0}]
    pilot = Operated(tmp_path, before)
    printed = pilot.change(after, 15)
    pilot.until_slot(2)
    for name in ("coordinator", "recorder", "roof"):
        pilot.network.kill(name)
        pilot.simulation.start(name)
    pilot.until_slot(5)
    pilot.network.run(seconds=0.5)
    assert "flat" not in pilot.network.nodes
    results = pilot.results()

    old, new = (simulate(each, tmp_path).bills.set_index("agent").amount for each in (before, after))
    expected = (3 * old).add(2 * new, fill_value=0)
    assert results.bills.set_index("agent").amount.to_dict() == pytest.approx(expected.to_dict(), abs=5e-3)
    assert results.ok
    assert set(results.dispatch.status) == {"cleared"}
    assert power_kw(results)[["flat", "mill"]].count().tolist() == [3, 2]
    [change] = results.summary["changes"]
    assert change["from"] == "2024-06-01T15:00:00+02:00"
    assert printed == f"From 2024-06-01 15:00: {change['change']}\n"
    assert change["change"].startswith("mill joins; flat leaves; roof changes its pv; market.fees.imports")
    assert "external_grid.export_price goes from 0.1 to 0.07" in change["change"]
    assert results.summary["savings"] is None
    for name, slots in (("flat", [0, 1, 2]), ("mill", [3, 4])):
        record = pilot.simulation.saved_states[name].private_record()
        assert [each["outcome"]["first_slot"] for each in record if "outcome" in each] == slots


def test_a_guest_trades_with_a_member_that_joined_and_waits_for_none_that_left(tmp_path):
    class Buyer:
        def bounds(self, slot):
            return -6.0, 0.0

        def respond(self, slot, price):
            return (price - 0.38) / 0.04

    pilot = Operated(tmp_path, community([FLAT]))
    pilot.admit("guest")
    pilot.attach("guest", OwnCode("guest", Buyer(), 10))
    pilot.change(community([{"name": "engine", "generator": 10.0, "cost": {"a": 0.02, "b": 0.12}}]), 15)
    pilot.until_slot(5)
    results = pilot.results()

    sold = results.trades.query("seller == 'engine' and buyer == 'guest'").power_kw
    assert sold.tolist() == pytest.approx([13 / 3] * 2, abs=2e-3)
    assert results.ok
    assert set(results.dispatch.status) == {"cleared"}


def test_a_limit_of_the_grid_changes(tmp_path):
    import pandapower

    net = pandapower.create_empty_network()
    near, far = pandapower.create_buses(net, 2, 0.4)
    pandapower.create_ext_grid(net, near)
    pandapower.create_line(net, near, far, 0.05, "NAYY 4x50 SE")
    pandapower.to_json(net, tmp_path / "grid.json")
    field = [{"name": "field", "pv": 60.0, "bus": 1}]
    grid = {"file": "grid.json", "rent": "returned"}
    pilot = Operated(tmp_path, community(field, grid=grid))
    pilot.change(community(field, grid=grid | {"max_loading_percent": 40}), 14)
    with pytest.raises(InputError, match=r"grid\.rent cannot change while the market runs; it is returned"):
        pilot.change(community(field, grid=grid | {"rent": "kept"}), 15)
    pilot.do("cap", "--feed-in-kw", 20, "--from", "2024-06-01 15:00")
    pilot.until_slot(4)
    results = pilot.results()

    loading = results.grid.max_loading_percent.tolist()
    assert loading[1] > 55
    assert 39 < loading[2] <= 40
    assert power_kw(results).field.iloc[3] == pytest.approx(20, abs=0.02)
    assert results.summary["gains"]["worse_off"] == {}
    assert results.ok


def test_a_mistaken_change_is_refused_and_the_market_goes_on(tmp_path, monkeypatch):
    both = community([FLAT, ROOF])
    pilot = Operated(tmp_path, both)
    cheaper = both | {"external_grid": {"import_price": 0.2, "export_price": 0.1}}
    for contents, hour, cause in (
        (community([FLAT | {"lod": 1}]), 15, "lod"),
        (both, 15, "nothing was changed"),
        (cheaper, 13, "The earliest is 2024-06-01 14:00"),
        (both | {"slot_minutes": 30}, 15, "slot_minutes cannot change while the market runs; it is 60"),
        (both | {"market": {"design": "managed"}}, 15, "If the run began with --design"),
        (both | {"start": "2024-06-01 12:10"}, 15, "not the beginning of one of the run's slots"),
    ):
        with pytest.raises(InputError, match=cause):
            pilot.change(contents, hour)
    for arguments, cause in (
        (["--member", "flta", "--import-kw", 1], "'flta' takes no part.*flat"),
        (["--import-kw", -1], "0 kW or more"),
        (["--import-kw", "nan"], "0 kW or more"),
        (["--import-kw", 1, "--to", "2024-06-01 13:00"], "--to must be later"),
        ([], "give --import-kw"),
    ):
        with pytest.raises(InputError, match=cause):
            pilot.do("cap", *arguments)
    assert "Nothing was changed" in pilot.change(cheaper, 14, "--dry-run")

    amend, calls = amending.Site.amend, iter(range(100))

    def fail_half_way(site, name, text):
        if next(calls) == 3:
            raise OSError("no room")
        amend(site, name, text)

    monkeypatch.setattr(amending.Site, "amend", fail_half_way)
    write(tmp_path, cheaper | {"members": [FLAT]})
    with pytest.raises(OSError, match="no room"):
        pilot.do("change")
    pilot.until_slot(4)
    results = pilot.results()

    assert results.summary["changes"] == []
    assert power_kw(results).roof.tolist() == pytest.approx([6] * 4)
    assert results.ok


def test_a_coming_change_can_be_withdrawn_but_a_name_is_never_given_twice(tmp_path):
    pilot = Operated(tmp_path, community([FLAT]))
    pilot.change(community([FLAT | {"load": 20.0}]), 15)
    assert "is withdrawn" in pilot.change(community([FLAT]), 15)
    pilot.change(community([ROOF]), 16)
    with pytest.raises(InputError, match="members join or leave at 2024-06-01 16:00"):
        pilot.change(community([FLAT | {"load": 3.0}]), 15)
    with pytest.raises(InputError, match="flat cannot join"):
        pilot.change(community([ROOF, FLAT]), 17)
    pilot.until_slot(4)

    assert power_kw(pilot.results()).flat.tolist() == pytest.approx([-2] * 4)


def test_a_design_or_a_run_that_takes_no_change_says_so(tmp_path):
    with pytest.raises(InputError, match="design transactive takes no caps"):
        Operated(tmp_path, community([FLAT], market={"design": "transactive"})).do("cap", "--import-kw", 1)
    with pytest.raises(InputError, match="is a study"):
        invoke("cap", "--import-kw", 1, "--run", simulate(community([FLAT]), tmp_path).folder)
    short = Pilot(tmp_path / "short", community([FLAT]))
    with pytest.raises(InputError, match="the run ends at 2024-06-01 13:00"):
        invoke("cap", "--import-kw", 1, "--run", short.folder.path)


def test_caps_hold_for_their_time_on_a_member_or_the_feeder_and_each_way_apart(tmp_path):
    members = [FLAT, ROOF, {"name": "barn", "pv": 12.0}]
    pilot = Operated(tmp_path, community(members))
    at = "2024-06-01 {}:00".format
    pilot.do("cap", "--member", "roof", "--feed-in-kw", 3, "--from", at(14), "--to", at(15))
    pilot.do("cap", "--feed-in-kw", 7, "--from", at(15))
    pilot.do("cap", "--import-kw", 0, "--from", at(16))
    pilot.do("cap", "--lift", "--from", at(17))
    pilot.until_slot(6)
    results = pilot.results()

    # 18 kW less 2 must come down to 7, so each feeds in a half.
    assert power_kw(results).roof.tolist() == pytest.approx([6, 6, 3, 3, 3, 6], abs=0.02)
    assert power_kw(results).barn.tolist() == pytest.approx([12, 12, 12, 6, 6, 12], abs=0.02)
    assert results.trades.query("buyer == 'external-grid'").price.tolist() == pytest.approx(
        [0.1] * len(results.trades.query("buyer == 'external-grid'"))
    )
    assert results.ok


def test_a_cap_on_imports_falls_on_what_can_give_way_and_the_rest_is_a_violation(tmp_path):
    dairy = {"name": "dairy", "load": 6.0, "flexibility": 0.5, "utility": {"b": 0.9}}
    pilot = Operated(tmp_path, community([FLAT, dairy]))
    pilot.do("cap", "--import-kw", 6)
    pilot.do("cap", "--import-kw", 1, "--from", "2024-06-01 15:00")
    pilot.until_slot(4)
    results = pilot.results()

    assert power_kw(results).dairy.tolist() == pytest.approx([-6, -6, -4, -3], abs=0.02)
    assert [each["cause"] for each in results.summary["problems"]] == [
        "the feeder imports 5 kW, over its cap of 1 kW"
    ]
    assert results.summary["unsettled_slots"] == 0


def test_a_battery_plans_around_a_coming_cap(tmp_path):
    battery = {"capacity_kwh": 4, "power_kw": 4, "soc": 0.0, "soc_min": 0.0, "control": "market"}
    pilot = Operated(tmp_path, community([FLAT | {"battery": battery}], market={"horizon_slots": 4}))
    pilot.do(
        "cap", "--member", "flat", "--import-kw", 1, "--from", "2024-06-01 16:00", "--to", "2024-06-01 17:00"
    )
    pilot.until_slot(5)
    results = pilot.results()

    assert power_kw(results).flat.iloc[4] == pytest.approx(-1, abs=0.01)
    assert results.ok


def price_rows(prices):
    start = datetime(2024, 6, 1, 12)
    rows = (f"{start + timedelta(hours=hour):%Y-%m-%d %H:%M},{price}\n" for hour, price in enumerate(prices))
    return "time,price (EUR/MWh)\n" + "".join(rows)


@pytest.mark.parametrize("design", ["bilateral", "transactive"])
def test_prices_come_from_a_file_that_grows(tmp_path, design):
    file = tmp_path / "prices.csv"
    file.write_text(price_rows([100, 100, 110]))
    tariff = {"import_price": {"file": "prices.csv", "add": 0.1}, "export_price": 0.05}
    pilot = Operated(tmp_path, community([FLAT], slots=2, external_grid=tariff, market={"design": design}))
    file.write_text(price_rows([999, 999, 120, 130, 14000]))
    with pytest.raises(InputError, match=r"14\.1 EUR/kWh at 2024-06-01 16:00\. Is its unit wrong"):
        pilot.do("prices")
    file.write_text(price_rows([999, 999, 120, 130, 140]))
    assert "lies between 0.22 and 0.24, until 2024-06-01 17:00" in pilot.do("prices")
    assert "no new price" in pilot.do("prices")
    pilot.until_slot(6)
    results = pilot.results()

    assert prices_billed(results) == pytest.approx([0.2, 0.2, 0.22, 0.23, 0.24, 0.2])
    assert results.members.gain.tolist() == pytest.approx([0], abs=1e-6)


def test_a_follower_takes_a_file_once_it_stands_still_and_outlasts_a_bad_one(tmp_path, monkeypatch):
    file = tmp_path / "prices.csv"
    file.write_text(price_rows([100, 100]))
    tariff = {"import_price": {"file": "prices.csv"}, "export_price": 0.05}
    pilot = Operated(tmp_path, community([FLAT], slots=2, external_grid=tariff))
    half, whole = price_rows([100, 100, 1]), price_rows([100, 100, 120])
    said, texts = [], ["nothing of use", None, None, half, whole, None, None]

    def sleep(_):
        if text := texts.pop(0):
            file.write_text(text)

    monkeypatch.setattr(price_sources, "time", SimpleNamespace(sleep=sleep))
    with pytest.raises(IndexError):
        price_sources.PriceSources(pilot.live.site, None, said.append, follow=True).from_files()

    assert said[0].startswith("No prices were taken: ")
    assert said[1:] == ["From 2024-06-01 14:00: import_price is 0.12, until 2024-06-01 15:00"]


def test_a_battery_answers_prices_that_came_in_a_message(tmp_path):
    def message(*rows):
        at = "2024-06-01T{}:00+02:00".format
        intervals = [{"start": at(start), "end": at(end), "value": value} for start, end, value in rows]
        return json.dumps({"import_price": intervals}).encode()

    for payload, cause in (
        (b"0.3", "the message"),
        (b"{}", "neither"),
        (message(("15:00", "16:00", None)), "import_price.0.value"),
        (message(("15:00", "17:00", 1), ("16:00", "17:00", 1)), "overlaps"),
    ):
        with pytest.raises(InputError, match=cause):
            feeds_in_message(payload)
    battery = {"capacity_kwh": 4, "power_kw": 4, "soc": 0.0, "soc_min": 0.0, "control": "market"}
    pilot = Operated(tmp_path, community([FLAT | {"battery": battery}], market={"horizon_slots": 4}))
    rows = ("14:00", "14:30", 0.1), ("14:30", "15:00", 0.2), ("16:00", "17:30", 0.9)
    take_prices(pilot.live.site, feeds_in_message(message(*rows)))
    pilot.until_slot(6)
    results = pilot.results()

    assert power_kw(results).flat.iloc[2] == pytest.approx(-6, abs=0.01)
    assert power_kw(results).flat.iloc[4] > -0.01
    assert prices_billed(results)[2] == pytest.approx(0.15)
    assert 0.9 not in prices_billed(results)[3:]
