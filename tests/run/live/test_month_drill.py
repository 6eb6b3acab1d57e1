"""A sealed pilot over Mosquitto for 30 days of hourly slots, across the autumn's change of the clocks."""

import json
import shlex
import socket
from datetime import datetime, timedelta

import pandas as pd
import psutil
import pytest
import yaml

from peerwatt import InputError, Results
from peerwatt_observer.ledger.database import Ledger
from support.checks import assert_books_close, power_kw
from support.live import Listener, LiveRun
from support.markets import command, community, invoke, wait_for, write
from support.metering import amounts, settled
from support.needs import need_mosquitto

pytestmark = [pytest.mark.drill, pytest.mark.timeout(3600)]

START = datetime(2024, 10, 15)
SLOTS = 30 * 24 + 1
PACE = 7200
FLAT_KW = [1 + hour / 10 for hour in range(24)]
ROOF = {"name": "roof", "bus": 1, "pv": [30.0 * (9 <= hour < 16) for hour in range(24)], "load": 1.0}
FLAT = {"name": "flat", "bus": 1, "load": FLAT_KW}
SHOP = {"name": "shop", "bus": 1, "load": 3.0}
MILL = {"name": "mill", "bus": 1, "load": 4.0}
GROWTH_MB = 10


def day(number):
    return f"{START + timedelta(days=number):%Y-%m-%d}"


def write_grid(folder):
    import pandapower

    net = pandapower.create_empty_network()
    near, far = pandapower.create_buses(net, 2, 0.4)
    pandapower.create_ext_grid(net, near)
    pandapower.create_line(net, near, far, 0.05, "NAYY 4x50 SE")
    pandapower.to_json(net, folder / "grid.json")


def write_prices(folder, days):
    times = pd.date_range(START, periods=24 * days + 1, freq="h", tz="Europe/Berlin")
    rows = (f"{time.isoformat()},{0.3 if time.month == 10 else 0.35}\n" for time in times)
    (folder / "prices.csv").write_text("time,price (EUR/kWh)\n" + "".join(rows))


def memory_mb(*parents):
    """By process. Resident, so it also counts what the C libraries hold."""
    processes = [psutil.Process(parent.pid) for parent in parents]
    processes += [child for each in processes for child in each.children(recursive=True)]
    return {each.pid: each.memory_info().rss / 1e6 for each in processes}


def test_a_month_of_a_pilot(tmp_path, monkeypatch):
    need_mosquitto()
    write_grid(tmp_path)
    write_prices(tmp_path, 1)
    contents = community(
        [ROOF, FLAT, SHOP],
        start=f"{day(0)} 00:00",
        slots=24,
        privacy="sealed",
        grid={"file": "grid.json", "rent": "returned"},
        external_grid={"import_price": {"file": "prices.csv"}, "export_price": 0.1},
        market={"silence_seconds": 10},
    )
    load = {"topic": "load", "unit": "W", "stale_seconds": None}
    agent = {"format": 1, "invitation": "home.invitation.json", "home": {"load": load}}
    (tmp_path / "home.yaml").write_text(yaml.safe_dump(agent))

    with LiveRun(tmp_path, contents, "--pace", PACE, "--until-stopped") as live:
        monkeypatch.setenv("XDG_STATE_HOME", live.environment["XDG_STATE_HOME"])

        def booked():
            assert live.launcher.poll() is None, live.log("run")
            with Ledger(live.results) as ledger:
                return ledger.next_slot

        def until_day(number):
            wait_for(lambda: booked() >= 24 * number, f"day {number}", 900)

        def meter_says(payload, status):
            """Until the ledger shows it."""
            since, query = booked(), "SELECT 1 FROM dispatch WHERE agent = 'home' AND slot > ? AND status = ?"
            with Listener(home["devices"]) as meter:
                meter.say(home["root"] + "load", payload, retain=True)
            wait_for(lambda: live.rows(query, since + 1, status), f"a slot that is {status}", 300)

        def start_again(label, *arguments):
            live.launcher = live.start(label, command(*arguments))
            wait_for(lambda: "Ctrl-C" in live.log(label) or live.launcher.poll() is not None, label, 300)
            assert live.launcher.poll() is None, live.log(label)

        home = live.invite("home", "--bus", 1)["home"]
        guest = live.start("home", command("agent", "home.yaml"))
        meter_says("2000", "cleared")
        meter_says("800000", "estimated")
        meter_says("2000", "cleared")
        meter_says("unavailable", "estimated")
        meter_says("2000", "cleared")

        write_prices(tmp_path, 40)
        invoke("prices")
        contents["members"] = [ROOF, FLAT, SHOP, MILL]
        write(tmp_path, contents)
        invoke("change", "--from", day(10))
        write(tmp_path, contents | {"currency": "CHF"})
        with pytest.raises(InputError, match="currency"):
            invoke("change", "--from", day(11))
        contents |= {"members": [ROOF, FLAT, MILL], "grid": contents["grid"] | {"max_loading_percent": 15}}
        write(tmp_path, contents)
        invoke("change", "--from", day(20))
        invoke("cap", "--feed-in-kw", 5, "--from", day(22), "--to", day(23))

        until_day(9)
        live.launcher.kill()
        live.launcher.wait()
        start_again("resumed", "run", "community.yaml", "--out", "run", "--resume", "--pace", PACE)
        until_day(13)
        invoke("backup", tmp_path / "backup.tar.gz")
        until_day(14)
        live.launcher.kill()
        live.launcher.wait()
        wait_for(lambda: not listens(home["devices"]), "the old broker to end")

        live.results, live.environment["XDG_STATE_HOME"] = tmp_path / "moved", str(tmp_path / "other host")
        monkeypatch.setenv("XDG_STATE_HOME", live.environment["XDG_STATE_HOME"])
        printed = invoke("restore", tmp_path / "backup.tar.gz", "--out", live.results)
        start_again("restored", *shlex.split(printed.splitlines()[1])[4:])
        until_day(17)
        before, first = memory_mb(live.launcher, guest), booked()
        until_day(28)
        after, last = memory_mb(live.launcher, guest), booked()
        invoke("revoke", "home")
        with pytest.raises(InputError, match="the name shop is taken"):
            invoke("invite", "shop", "--bus", 1, "--connection-kw", 5)
        wait_for(lambda: booked() > SLOTS, "the end of the month", 900)
        assert live.stop() in (0, 3), live.log("restored")

    results = check_books(live.results, tmp_path)
    growth = {pid: after[pid] - before[pid] for pid in before.keys() & after.keys()}
    figures = {"slots": [first, last], "processes": len(growth), "most_growth_mb": max(growth.values())}
    print(json.dumps(figures | {key: results.summary[key] for key in ("unsettled_slots", "silent_slots")}))
    assert max(growth.values()) < GROWTH_MB, growth


def check_books(folder, tmp_path):
    results = Results(folder)
    assert_books_close(results)
    booked_kw = power_kw(results).iloc[:SLOTS]
    times, dispatch = booked_kw.index, results.dispatch
    assert list(times) == list(pd.date_range(START, periods=SLOTS, freq="h", tz="Europe/Berlin"))
    assert not dispatch.duplicated(["time", "agent"]).any()
    takes_part = booked_kw.notna()
    assert takes_part[["roof", "flat", "external-grid"]].all().all()
    assert (takes_part.mill == (times >= day(10))).all()
    assert (takes_part.shop == (times < day(20))).all()
    assert takes_part.home.astype(int).diff().abs().sum() <= 2
    assert takes_part.home[day(5) : day(27)].all()
    assert not takes_part.home.iloc[-1]

    cleared = dispatch.query("agent == 'flat' and status == 'cleared'")
    assert len(cleared) > 0.99 * SLOTS
    assert (-cleared.power_kw).tolist() == pytest.approx([FLAT_KW[time.hour] for time in cleared.time])
    assert booked_kw.home.min() >= -2.001
    assert set(dispatch.query("agent == 'home'").set_index("time").status[day(17) : day(27)]) == {"cleared"}
    night = results.trades.query("seller == 'external-grid' and time.dt.hour == 22")
    assert night.price.tolist() == pytest.approx([0.3 if time.month == 10 else 0.35 for time in night.time])
    loading = results.grid.set_index("time").max_loading_percent
    assert loading[: day(19)].max() > 18
    assert 14 < loading[day(20) :].max() <= 15
    assert booked_kw["external-grid"][day(22)].min() == pytest.approx(-5, abs=0.02)
    assert results.summary["violations"] == 0
    assert results.summary["gains"]["worse_off"] == {}

    # The meters show what the home truly drew, also while it was lying, dead or cut off.
    metered_kw = booked_kw.drop(columns="external-grid").fillna(0.0)
    metered_kw["home"] = -2.0 * takes_part.home
    months = [(day(0), "2024-11-01"), ("2024-11-01", day(30))]
    for number, (start, end) in enumerate(months):
        out = tmp_path / f"month {number}"
        bills = amounts(
            settled(results, tmp_path, metered_kw, start=start, end=end, final=True, out=out).bills
        )
        as_booked = amounts(Results.of_period(folder, start, end).bills)
        assert {path.stem for path in out.glob("statements/*.html")} >= set(metered_kw)
        assert bills.sum() == pytest.approx(0, abs=1e-6)
        assert bills["flat"] == pytest.approx(as_booked["flat"], rel=0.02)
    return results


def listens(broker):
    with socket.socket() as probe:
        return probe.connect_ex((broker["host"], broker["port"])) == 0
