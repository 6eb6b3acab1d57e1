"""Pace, participants and devices, with the real roles on simulated time."""

import threading
from datetime import UTC, datetime, timedelta

import pytest

from peerwatt._loader.community_file import load
from peerwatt._results.folder import RunFolder
from peerwatt._run.live.amending import LiveCommunity
from peerwatt._run.live.pace import close_private_records
from peerwatt._run.live.site import Site
from peerwatt_agents.guest.own_code import OwnCode
from peerwatt_agents.guest.readings import parse
from peerwatt_observer.ledger.database import Ledger
from peerwatt_schemas.config.agent_file import ChargeReading, PowerReading
from peerwatt_schemas.errors import InputError
from support.checks import power_kw
from support.markets import community
from support.pilot import Pilot

MEMBERS = [{"name": "engine", "generator": 10.0, "cost": {"a": 0.02, "b": 0.12}}]


def with_guest(folder, device, slots=1):
    """It is there from slot 1."""
    pilot = Pilot(folder, community(MEMBERS, slots=2))
    pilot.until_slot(1)
    pilot.admit("guest")
    pilot.attach("guest", device)
    pilot.until_slot(1 + slots)
    return pilot


class Buyer:
    def bounds(self, slot):
        return -6.0, 0.0

    def respond(self, slot, price):
        return (price - 0.38) / 0.04


@pytest.mark.parametrize(("pace", "seconds_apart"), [(60, 60), (1, 3600)])
def test_windows_open_by_the_wall_clock_and_the_run_ends_with_its_calendar(tmp_path, pace, seconds_apart):
    contents = community(MEMBERS, slots=3, market={"silence_seconds": 900})
    pilot = Pilot(tmp_path, contents, pace)
    start, opened = pilot.network.now, {}

    def note(_, packet):
        if b'"phase":"open"' in packet.payload:
            opened.setdefault(packet.payload.split(b'"first_slot":')[1][:1], pilot.network.now - start)

    pilot.network.taps.append(note)
    pilot.until_slot(1)
    pilot.network.kill("coordinator")
    pilot.simulation.start("coordinator")

    assert pilot.network.run(seconds=3 * seconds_apart)
    assert list(opened.values()) == pytest.approx([0, seconds_apart, 2 * seconds_apart], abs=0.1)


def test_a_stop_just_after_a_booking_loses_no_welfare(tmp_path):
    pilot = Pilot(tmp_path, community([{"name": "flat", "load": 2.0, "utility": {"b": 0.5}}], slots=2))
    with Ledger(pilot.folder.ledger) as ledger:
        assert pilot.network.run(lambda: ledger.next_slot == 1)
    close_private_records(pilot.folder, pilot.simulation.saved_states)

    assert pilot.results().summary["welfare"] == pytest.approx(2 * (0.5 - 0.3))


def test_in_real_time_an_old_calendar_goes_on_from_the_present_slot(tmp_path):
    hours = [float(hour) for hour in range(24)]
    loaded = load(
        community([{"name": "flat", "load": hours}], slots=24, start="2020-01-01 00:00", timezone="UTC")
    )
    folder = RunFolder.create(loaded, tmp_path)
    live = LiveCommunity.start(Site(folder), loaded, 1).current.community

    assert timedelta(0) <= datetime.now(UTC) - live.time(0) < timedelta(minutes=65)
    assert live.members[0].load == [live.time(slot).hour for slot in range(24)]
    assert live.market.window_slots == 1


def test_seats_outlive_restarts_and_the_calendar_and_end_with_a_revocation(tmp_path):
    pilot = with_guest(tmp_path, OwnCode("guest", Buyer(), 10))
    pilot.admit("guest", "never-came")
    for name in ("coordinator", "recorder"):
        pilot.network.kill(name)
        pilot.simulation.start(name)
    pilot.until_slot(4)
    pilot.admit()
    pilot.until_slot(5)
    results = pilot.results()

    # (price − 0.12)/0.02 = (0.38 − price)/0.04
    assert power_kw(results).guest.fillna(99).tolist() == pytest.approx([99, *[-13 / 3] * 3, 99], abs=2e-3)
    assert "never-came" not in set(results.dispatch.agent)
    assert results.ok


def test_a_guest_revoked_in_mid_window_holds_nobody_up_and_owes_nothing_for_it(tmp_path):
    pilot = with_guest(tmp_path, OwnCode("guest", Buyer(), 10))
    guest = pilot.network.nodes["guest"].role
    pilot.network.run(lambda: guest.clock.phase == "open")
    pilot.network.kill("guest")
    revoked_at = pilot.network.now
    pilot.admit()
    pilot.until_slot(3)

    assert pilot.network.now - revoked_at < 3
    assert power_kw(pilot.results()).guest.iloc[2] == 0


def test_a_guest_is_on_the_grid_and_is_steered_within_its_limits(tmp_path):
    import pandapower

    net = pandapower.create_empty_network()
    near, far = pandapower.create_buses(net, 2, 0.4)
    pandapower.create_ext_grid(net, near)
    pandapower.create_line(net, near, far, 1.0, "NAYY 4x50 SE")
    pandapower.to_json(net, tmp_path / "grid.json")

    class Field:
        def bounds(self, slot):
            return 0, 60

        def cost(self, slot):
            return 0, 0.01

    contents = community(
        [{"name": "flat", "bus": 0, "load": 1.0}], slots=2, grid={"file": str(tmp_path / "grid.json")}
    )
    pilot = Pilot(tmp_path, contents)
    pilot.until_slot(1)
    pilot.admit("field", bus=1)
    pilot.attach("field", OwnCode("field", Field(), 100))
    pilot.until_slot(2)
    results = pilot.results()

    pandapower.create_sgen(net, far, power_kw(results).field.iloc[1] / 1e3)
    pandapower.runpp(net, numba=False)
    assert results.ok
    assert 1.0499 < net.res_bus.vm_pu.max() <= 1.05 + 1e-6


@pytest.mark.parametrize(("limit", "expected_kw"), [(0.15, -1.5), (0.25, -3.0), (0.11, 0.0)])
def test_an_on_or_off_response_clears_on_its_step(tmp_path, limit, expected_kw):
    class Boiler(Buyer):
        def respond(self, slot, price):
            return -3.0 if price < limit else 0.0

    results = with_guest(tmp_path, OwnCode("guest", Boiler(), 10)).results()

    assert power_kw(results).guest.iloc[1] == pytest.approx(expected_kw, abs=3e-3)
    assert results.ok


def test_the_connection_limit_binds_whatever_the_code_says(tmp_path):
    assert power_kw(with_guest(tmp_path, OwnCode("guest", Buyer(), 2)).results()).guest.iloc[1] == -2


@pytest.mark.parametrize(
    ("method", "fault", "shown"),
    [
        ("bounds", lambda *_: 1 / 0, "ZeroDivisionError"),
        ("bounds", lambda *_: (3, 1), "lowest power first"),
        ("respond", lambda *_: float("nan"), "respond returned nan"),
        ("respond", lambda *_: None, "respond returned None"),
        ("respond", lambda _, price: -price, "less power at a higher price"),
        ("respond", lambda *_: __import__("sys").exit(), "SystemExit"),
    ],
)
def test_an_error_in_the_owners_code_is_shown_and_the_market_goes_on(tmp_path, caplog, method, fault, shown):
    code = Buyer()
    pilot = with_guest(tmp_path, OwnCode("guest", code, 10))
    setattr(code, method, fault)
    pilot.until_slot(3)
    results = pilot.results()

    assert shown in caplog.text
    assert results.ok
    assert power_kw(results).guest.iloc[2] == power_kw(results).guest.iloc[1]
    assert results.summary["estimated_slots"] == {"guest": 1}


def test_code_that_never_returns_does_not_hang_the_market(tmp_path, caplog):
    release, code = threading.Event(), Buyer()
    code.bounds = lambda _: release.wait()
    try:
        results = with_guest(tmp_path, OwnCode("guest", code, 10, patience_seconds=0.05), slots=2).results()
    finally:
        release.set()

    assert "did not answer within" in caplog.text
    assert results.ok


@pytest.mark.parametrize("fault", ["one call", "a loop", "its own lock"])
def test_code_that_hung_is_tried_again_and_recovers(tmp_path, fault):
    release, ended = threading.Event(), threading.Event()

    class Stuck(Buyer):
        def bounds(self, slot):
            if fault != "its own lock":
                self.bounds = super().bounds
            try:
                while fault == "a loop" and not release.is_set():
                    pass
                release.wait()
            finally:
                ended.set()

    try:
        device = OwnCode("guest", Stuck(), 10, patience_seconds=0.3, renew=Buyer)
        results = with_guest(tmp_path, device, slots=4).results()
        assert ended.wait(60) if fault == "a loop" else not ended.is_set()
    finally:
        release.set()

    assert results.summary["estimated_slots"] == {"guest": 3 if fault == "its own lock" else 1}
    assert power_kw(results).guest.iloc[4] == pytest.approx(-13 / 3, abs=2e-3)


def test_a_class_without_the_methods_is_refused():
    with pytest.raises(InputError, match="either cost"):
        OwnCode("guest", object(), 10)


@pytest.mark.parametrize(
    ("fields", "payload", "expected"),
    [
        ({"unit": "W"}, b" 1500\n", 1.5),
        ({"unit": "kW", "sign": -1}, b'"2.5"', -2.5),
        ({"unit": "MW", "path": "meters.1.p"}, b'{"meters": [{}, {"p": "0.002"}]}', 2.0),
    ],
)
def test_readings_are_turned_into_kilowatts(fields, payload, expected):
    assert parse(PowerReading(topic="t", **fields), payload) == expected


@pytest.mark.parametrize("path", [None, "a"])
@pytest.mark.parametrize(
    "payload",
    [
        b"",
        b"unknown",
        b"nan",
        b"inf",
        b"101",
        b"-1",
        b"\xff",
        b"[" * 9000,
        b'{"a": true}',
        b'{"a": null}',
        b"[1]",
    ],
    ids=lambda payload: repr(payload[:12]),
)
def test_what_is_no_reading_is_refused(payload, path):
    with pytest.raises(ValueError, match=r"^(is|has no) "):
        parse(ChargeReading(topic="t", unit="%", path=path), payload)
