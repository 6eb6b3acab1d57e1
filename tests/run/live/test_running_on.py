"""A market that outlasts its calendar, the clocks' change, and a stop of its host."""

from datetime import UTC, datetime, timedelta

import pytest

from peerwatt._loader.community_file import load
from peerwatt._results.folder import RunFolder
from peerwatt._run.live.amending import LiveCommunity
from peerwatt._run.live.history import Version
from peerwatt._run.live.options import live_options
from peerwatt._run.live.site import Site
from peerwatt._run.live.timeline import Timeline
from peerwatt_schemas.community.file import Calendar
from peerwatt_schemas.errors import InputError
from peerwatt_schemas.profile import values
from support.checks import power_kw
from support.markets import community
from support.pilot import Pilot

HOURS = [float(hour) for hour in range(24)]
FLAT = {"name": "flat", "load": 2.0}


@pytest.mark.parametrize(
    ("start", "days", "run_start"),
    [
        ("2024-06-01", 1, "2024-12-24 14:00"),
        ("2024-01-01", 7, "2025-03-29 23:00"),
        ("2024-03-28", 7, "2024-10-26 05:00"),
    ],
)
def test_every_window_sees_each_hour_of_its_file_at_that_hour(start, days, run_start):
    file = Calendar(start=start, timezone="Europe/Berlin", slot_minutes=60, slots=24 * days)
    shown = [float(file.time(slot).hour) for slot in range(file.slots)]
    contents = community([{"name": "flat", "load": shown}], slots=file.slots, start=f"{start} 00:00")
    run = file.model_copy(update={"start": datetime.fromisoformat(run_start)})
    editions = list(Timeline([Version(0, load(contents))], run).editions(0))
    hours = [run.time(slot).hour for slot in range(24 * 400)]

    assert len(editions) < 15
    for slot in range(0, len(hours) - 24, 5):
        edition = [each for each in editions if each.first_slot <= slot][-1]
        seen = values(edition.loaded.community.members[0].load, slot, 24)
        # The file that has a short day has no 02:00 on it, and takes 03:00.
        assert all(a == b or (a, b, days) == (3, 2, 7) for a, b in zip(seen, hours[slot:], strict=False)), (
            slot
        )


def test_a_june_file_keeps_its_hours_whenever_it_is_run(tmp_path):
    for start in ("2020-06-01 00:00", "2020-12-01 00:00"):
        loaded = load(community([{"name": "flat", "load": HOURS}], slots=24, start=start))
        live = LiveCommunity.start(
            Site(RunFolder.create(loaded, tmp_path / start)), loaded, 1
        ).current.community

        assert live.members[0].load[:24] == [live.time(slot).hour for slot in range(24)]


@pytest.mark.parametrize("design", ["bilateral", pytest.param("transactive", marks=pytest.mark.drill)])
def test_it_runs_until_stopped_and_across_a_clock_change(tmp_path, design):
    tariff = {"import_price": [0.2 + hour / 100 for hour in HOURS], "export_price": 0.1}
    contents = community(
        [{"name": "flat", "load": HOURS}],
        slots=24,
        start="2024-10-26 00:00",
        external_grid=tariff,
        market={"design": design},
    )
    pilot = Pilot(tmp_path, contents, 3600, until_stopped=True)
    pilot.until_slot(54)
    results = pilot.results()
    drawn = -power_kw(results).flat

    assert results.ok
    assert drawn.tolist() == pytest.approx(list(drawn.index.hour), abs=1e-3)
    cost = sum(hour * (0.2 + hour / 100) for hour in drawn.index.hour)
    if design == "bilateral":
        bill = results.members.set_index("agent").loc["flat"]
        assert (bill.bill, bill.no_market_bill) == pytest.approx((cost, cost))


def test_until_stopped_needs_a_pace():
    with pytest.raises(InputError, match="--until-stopped needs --pace"):
        live_options(None, until_stopped=True)


def in_real_time(folder, members=(FLAT,), **market):
    start = (datetime.now(UTC) + timedelta(days=1)).strftime("%Y-%m-%d %H:%M")
    contents = community(list(members), slots=8, slot_minutes=1, start=start, timezone="UTC", market=market)
    if market.get("design") == "day-ahead":
        del contents["external_grid"]
    return Pilot(folder, contents, 1)


def stop_for(pilot, seconds):
    network = pilot.network
    for name in pilot.simulation.configs:
        network.kill(name)
    network.now += seconds
    for name in pilot.simulation.configs:
        pilot.simulation.start(name)


def statuses(results, name="flat"):
    return "".join(status[0] for status in results.dispatch.query("agent == @name").status)


@pytest.mark.parametrize(
    ("market", "expected"),
    [
        ({}, "ccmmcccc"),
        ({"design": "managed"}, "ccmmcccc"),
        ({"design": "transactive"}, "ccmmcccc"),
        ({"window_slots": 3}, "cccmcccc"),
    ],
)
def test_slots_that_ended_during_a_stop_are_missed_and_bind_nobody(tmp_path, market, expected):
    pilot = in_real_time(tmp_path, [FLAT if market else FLAT | {"utility": {"b": 0.5}}], **market)
    pilot.until_slot(2)
    stop_for(pilot, pilot.loaded.community.time(4).timestamp() + 5 - pilot.network.now)
    assert pilot.network.run(seconds=600)
    results = pilot.results()
    cleared = expected.count("c")

    assert statuses(results) == expected
    assert results.summary["missed_slots"] == results.summary["unsettled_slots"] == 8 - cleared
    assert results.summary["problems"][0]["cause"].startswith("missed")
    assert results.summary["imported_kwh"] == pytest.approx(cleared * 2 / 60, rel=1e-3)
    if market.get("design") == "transactive":
        assert "no missed slot" in results.summary["gains_absent_because"]
    else:
        assert results.members.gain.tolist() == pytest.approx([0], abs=1e-4)
    if not market:
        assert results.summary["welfare"] == pytest.approx(cleared * 2 / 60 * (0.5 - 0.3))
        record = pilot.simulation.saved_states["flat"].private_record()
        told = "".join(each["outcome"]["status"][0] for each in record if "outcome" in each)
        assert told == expected.replace("m", "s")


def test_a_day_ahead_market_misses_slots_too(tmp_path):
    members = [{"name": "flat", "load": 2.0}, {"name": "plant", "generator": 10.0, "cost": {"b": 0.1}}]
    pilot = in_real_time(tmp_path, members, design="day-ahead", window_slots=2)
    pilot.until_slot(2)
    stop_for(pilot, 305)
    assert pilot.network.run(seconds=600)

    assert statuses(pilot.results()) == "ccmmmccc"


def test_a_host_that_stood_still_in_mid_window_does_not_clear_it_afterwards(tmp_path):
    pilot = in_real_time(tmp_path)
    pilot.until_slot(1)
    member = pilot.network.nodes["flat"].role.current
    pilot.network.run(lambda: member.clock.phase == "closing" and member.clock.first_slot == 1)
    pilot.network.now += 125
    assert pilot.network.run(seconds=600)

    assert statuses(pilot.results()) == "cmmccccc"
