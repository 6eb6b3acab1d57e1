"""Communities below one wholesale market, on the wall clock."""

from datetime import UTC, datetime, timedelta

import pytest
import yaml

from peerwatt import InputError, Results
from peerwatt._community.markets import rejoined
from peerwatt._loader.community_file import load
from peerwatt._results.folder import RunFolder
from peerwatt._run.live import history
from peerwatt._run.live.amending import as_run, start_markets
from peerwatt._run.live.changes import change_run
from peerwatt._run.simulation import Simulation
from peerwatt_observer.ledger.database import Ledger
from support.checks import assert_books_close, power_kw
from support.coupled import small_coupling, two_towns, two_towns_price
from support.live import Listener, LiveRun
from support.markets import command, wait_for, write
from support.needs import need_mosquitto


class Paced:
    """The real roles of every market, on simulated time."""

    def __init__(self, folder, contents, pace=600):
        self.file = write(folder, contents)
        loaded = load(self.file)
        self.folder = RunFolder.create(loaded, folder / "run")
        self.markets = start_markets(self.folder, loaded, pace, until_stopped=True)
        self.simulation = simulation = Simulation(loaded, self.folder)
        self.network = simulation.network
        self.network.now = datetime.now(UTC).timestamp()
        simulation.configs = {config.name: config for live in self.markets for config in live.publish()}
        for name in simulation.configs:
            simulation.start(name)

    def until_booked(self, minutes):
        for live in self.markets:
            with Ledger(live.site.folder.ledger) as ledger:
                slots = minutes // live.begun.community.slot_minutes
                assert self.network.run(lambda: ledger.next_slot >= slots, seconds=minutes * 60)  # noqa: B023
        self.network.run(seconds=0.5)

    def results(self):
        for node in self.network.nodes.values():
            node.role.close()
        ran = []
        for live in self.markets:
            with Ledger(live.site.folder.ledger) as ledger:
                ran.append(as_run(history.latest_community(live.site, ledger), ledger))
        self.folder.finish(rejoined(ran), self.simulation.saved_states, 0.0)
        return [Results(live.site.folder.path) for live in self.markets]


def prices_of(results):
    return results.trades.query("seller == 'external-grid'").groupby("time").price.mean().to_numpy()


def edit(folder, change):
    contents = yaml.safe_load((folder / "community.yaml").read_text())
    change(contents)
    write(folder, contents)


def test_a_community_with_an_upstream_goes_on_past_its_calendar(tmp_path):
    run = Paced(tmp_path, small_coupling(tmp_path))
    run.until_booked(4 * 60)
    town, region = run.results()

    assert town.ok
    assert power_kw(town)["external-grid"].iloc[0] == pytest.approx(80 / 3, rel=1e-3)
    assert -power_kw(region).town.to_numpy() == pytest.approx(power_kw(town)["external-grid"], abs=0.02)


def test_a_change_in_one_community_moves_the_price_of_the_other(tmp_path):
    run = Paced(tmp_path, two_towns(tmp_path))
    run.until_booked(60)
    edit(tmp_path / "west", lambda contents: contents["members"][1].update(load=35.0))
    [said] = change_run(run.markets[0].site, load(run.file))
    run.until_booked(4 * 60)
    region, east, _ = run.results()

    assert said == "west: From 2024-06-01 14:00: flat changes its load"
    assert region.ok
    assert prices_of(east) == pytest.approx([two_towns_price(40)] * 4 + [two_towns_price(55)] * 4, rel=2e-3)


def test_a_change_that_one_community_cannot_take_changes_none(tmp_path):
    run = Paced(tmp_path, two_towns(tmp_path))
    run.until_booked(60)
    edit(tmp_path / "east", lambda contents: contents["members"][1].update(load=35.0))
    edit(tmp_path / "west", lambda contents: contents.update(privacy="sealed"))
    with pytest.raises(InputError, match="west: privacy cannot change"):
        change_run(run.markets[0].site, load(run.file))
    edit(tmp_path, lambda contents: contents["members"][0].update(generator=100.0))
    with pytest.raises(InputError, match="region cannot change while it runs"):
        change_run(run.markets[0].site, load(run.file))
    run.until_booked(3 * 60)

    assert prices_of(run.results()[1]) == pytest.approx(two_towns_price(), rel=2e-3)


def test_in_real_time_they_begin_together_and_miss_the_same_windows(tmp_path):
    short = {"slot_minutes": 2}
    contents = two_towns(tmp_path, east={"slot_minutes": 1}, west=short, **short)
    run = Paced(tmp_path, contents, pace=1)
    run.until_booked(2)
    for name in list(run.network.nodes):
        run.network.kill(name)
    run.network.run(seconds=1)
    with Ledger(run.folder.ledger) as ledger:
        began, booked = ledger.about.calendar.time(0), ledger.next_slot
    # Back in the second half of a window, so that its first short slot is over.
    run.network.now = (began + timedelta(minutes=2 * (booked + 2), seconds=70)).timestamp()
    for name in run.simulation.configs:
        run.simulation.start(name)
    run.until_booked(2 * (booked + 4))
    region, east, west = run.results()

    assert {each.dispatch.time.min() for each in (region, east, west)} == {began}
    assert [each.summary["unsettled_slots"] for each in (region, east, west)] == [2, 4, 2]
    assert prices_of(east) == pytest.approx([two_towns_price()] * 2 * (booked + 2), rel=2e-3)


@pytest.mark.parametrize("restarted", [["west-coordinator"], ["west-coordinator", "west-external-grid"]])
@pytest.mark.parametrize("privacy", ["open", "sealed"])
def test_a_member_that_is_lost_after_the_wholesale_market_has_closed_moves_no_price(
    tmp_path, restarted, privacy
):
    contents = two_towns(tmp_path, west={"privacy": privacy})
    edit(tmp_path / "west", lambda contents: contents["members"].append({"name": "ann", "load": 6.0}))
    run = Paced(tmp_path, contents)
    run.until_booked(60)
    with Ledger(run.folder.ledger) as ledger:
        assert run.network.run(lambda: ledger.next_slot == 2, seconds=3600)
    for name in ("west-ann", *restarted):
        run.network.kill(name)
    for name in restarted:
        run.simulation.start(name)
    run.until_booked(2 * 60)
    _, _, west = run.results()

    assert west.ok
    assert prices_of(west)[:2] == pytest.approx([two_towns_price(46)] * 2, rel=5e-4)
    # Its fallback draws what was bought for it.
    assert west.summary["upstream"]["imbalance_kwh"] < 0.02


def test_a_home_joins_one_of_two_communities_and_the_run_is_resumed(tmp_path):
    need_mosquitto()
    contents = two_towns(tmp_path, slots=2, west={"privacy": "sealed"})
    offers = {"format": 1, "invitation": "ann.invitation.json", "offers": {"topic": "offer"}}
    (tmp_path / "ann.yaml").write_text(yaml.safe_dump(offers))
    west = tmp_path / "run" / "communities" / "west"

    def booked(query):
        with Ledger(west) as ledger:
            return ledger.value(query)

    with LiveRun(tmp_path, contents, "--pace", 2400, "--until-stopped") as run:
        assert "--run RUN/communities/east" in run.cli("invite", "ann", "--connection-kw", 10).stderr
        assert "this run has several" in run.cli("backup", "all.tar.gz").stderr
        home = run.invite("ann", "--run", west)["home"]
        with Listener(home["devices"], home["root"] + "peerwatt/#") as program:
            program.say(home["root"] + "offer", '{"min_kw": -6, "max_kw": -6, "a": 0, "b": 0.5}', retain=True)
            run.start("ann", command("agent", "ann.yaml"))
            wait_for(lambda: program.wait(home["root"] + "peerwatt/mode") == b"market", "an agreement")
        edit(tmp_path / "east", lambda contents: contents["members"].append({"name": "shop", "load": 9.0}))
        assert "east: From" in run.cli("change").stdout
        wait_for(lambda: (tmp_path / "run" / "state" / "east-shop" / "diary.jsonl").exists(), "the newcomer")
        assert run.cli("cap", "--member", "engine", "--feed-in-kw", 25, "--run", west).returncode == 0
        assert run.cli("revoke", "ann", "--run", west).returncode == 0
        revoked_at = booked("SELECT count(*) FROM slots")
        wait_for(lambda: booked("SELECT count(*) FROM slots") > revoked_at, "the guest's last window")
        assert run.stop() == 0, run.log("run")
    stopped_at = booked("SELECT count(*) FROM slots")
    with LiveRun(tmp_path, contents, "--pace", 2400, "--resume") as run:
        wait_for(lambda: booked("SELECT count(*) FROM slots") >= stopped_at + 2, "two more windows")
        assert run.stop() == 0, run.log("run")

    region, east, own = (Results(path) for path in (run.results, west.with_name("east"), west))
    for results in (region, east, own):
        assert_books_close(results)
    # The stop may have come between the three markets' bookings.
    hours = power_kw(own).join([power_kw(east).shop, power_kw(region).west], how="inner").fillna(0)
    load_kw = (40 - hours.ann - hours.shop).to_numpy()
    assert {46, 49} <= set(load_kw.round())
    # The guest may have been revoked just after its power had been bought upstream.
    unused_kw = (-hours.west - hours["external-grid"]).round().to_numpy()
    assert list(unused_kw[unused_kw != 0]) in ([], [6])
    assert prices_of(own)[: len(hours)] == pytest.approx(two_towns_price(load_kw + unused_kw), rel=2e-3)
