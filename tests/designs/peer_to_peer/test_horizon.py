"""A rolling horizon: each window negotiates further than it books, and the next starts from its plan."""

import json
import runpy

import pytest

import peerwatt
from peerwatt._designs.peer_to_peer.optimum import optimum
from peerwatt._loader.community_file import load
from peerwatt_broker.runtime.wire import Packet
from peerwatt_observer.ledger.database import Ledger
from support.checks import assert_books_close, power_kw
from support.markets import community, simulate
from support.needs import ROOT
from support.pilot import Pilot

BATTERY = {"capacity_kwh": 6, "power_kw": 3, "soc": 0.2, "wear": 0.01, "control": "market"}
CAR = {"arrive": "14:00", "depart": "18:00", "charger_kw": 4, "energy_kwh": 5}
MEMBERS = [
    {"name": "roof", "pv": [5.0, 6.0, 4.0, 1.0, 0.0, 0.0], "load": 1.0},
    {"name": "cellar", "load": [1.0, 1.0, 1.0, 2.0, 3.0, 3.0], "battery": BATTERY},
    {"name": "garage", "load": 0.5, "cars": [CAR]},
]
SUPPLIER = {"import_price": [0.3, 0.3, 0.3, 0.2, 0.4, 0.35], "export_price": 0.05}


def afternoon(**market):
    return community(MEMBERS, slots=6, external_grid=SUPPLIER, market=market)


@pytest.mark.parametrize("market", [{}, {"algorithm": "rci"}, {"window_slots": 4}, {"opening": "secret"}])
def test_a_horizon_that_sees_the_whole_run_reaches_the_central_optimum(tmp_path, market):
    contents = afternoon(horizon_slots=6, **market)
    results = simulate(contents, tmp_path)

    assert results.ok
    assert_books_close(results)
    assert results.summary["welfare"] == pytest.approx(optimum(load(afternoon())).welfare.sum(), abs=0.01)
    assert power_kw(results).garage.sum() == pytest.approx(-0.5 * 6 - 5, abs=1e-5)
    assert results.summary["unmet_charging"] == []
    with Ledger(results.folder) as ledger:
        assert [slots for (slots,) in ledger.rows("SELECT slots FROM windows")] == (
            [4, 2] if "window_slots" in market else [1] * 6
        )


def test_a_later_window_starts_from_the_plan_and_needs_few_rounds(tmp_path):
    results = simulate(afternoon(horizon_slots=6), tmp_path)
    with Ledger(results.folder) as ledger:
        first, *later = (rounds for (rounds,) in ledger.rows("SELECT rounds FROM slots"))
    assert max(later) < first / 2


def test_the_baseline_looks_as_far_ahead_as_the_market(tmp_path):
    # Alone in its market, a member gains nothing by it.
    supplier = SUPPLIER | {"import_price": [0.3, 0.25, 0.33, 0.2, 0.4, 0.36]}
    contents = community(MEMBERS[1:2], slots=6, external_grid=supplier, market={"horizon_slots": 3})
    assert simulate(contents, tmp_path).summary["savings"] == pytest.approx(0, abs=2e-3)


@pytest.mark.parametrize("policy", ["nodal", "tariff", "tracing"])
def test_a_battery_keeps_room_for_the_congestion_that_is_coming(tmp_path, policy):
    import pandapower

    net = pandapower.create_empty_network()
    near, far = pandapower.create_buses(net, 2, 0.4)
    pandapower.create_ext_grid(net, near)
    pandapower.create_line(net, near, far, 1.0, "NAYY 4x50 SE")
    pandapower.to_json(net, tmp_path / "grid.json")
    # The cable takes about 13 kW. Charging is cheapest in the first hour, unless the grid is minded.
    battery = {"capacity_kwh": 4, "power_kw": 4, "soc": 0, "control": "market"}
    members = [
        {
            "name": "farm",
            "bus": 1,
            "pv": [8.0, 8.0, 17.0, 0.0],
            "load": [0, 0, 0, 4.0],
            "battery": battery,
            "cost": {"a": 0.001},
        }
    ]
    supplier = {"import_price": 0.3, "export_price": [0.07, 0.08, 0.09, 0.08]}
    grid = {"file": str(tmp_path / "grid.json"), "policy": policy}
    contents = community(members, slots=4, external_grid=supplier, grid=grid, market={"horizon_slots": 4})
    results = simulate(contents, tmp_path)

    assert results.ok
    assert results.summary["curtailed_kwh"] < 1


@pytest.mark.parametrize(
    ("market", "reason"),
    [
        ({"horizon_slots": 2, "window_slots": 3}, "at least the 3 slots"),
        ({"horizon_slots": 1}, "cannot plan in a window of one slot"),
        ({"horizon_slots": 3, "algorithm": "rci-printed"}, "horizon_slots: has no use with rci-printed"),
    ],
)
def test_a_horizon_that_cannot_work_is_refused(market, reason):
    with pytest.raises(peerwatt.InputError, match=reason):
        load(afternoon(**market))


@pytest.mark.parametrize(("market", "negotiated"), [({}, 6), ({"window_slots": 3}, 3)])
def test_a_paced_device_looks_ahead_unless_its_file_gave_it_a_window(tmp_path, market, negotiated):
    pilot, lengths = Pilot(tmp_path, afternoon(**market)), set()

    def note(sender, packet):
        if "/report/" in packet.topic:
            lengths.add(len(json.loads(packet.payload)["power_kw"]))

    pilot.network.taps.append(note)
    pilot.until_slot(1)
    pilot.results()
    assert max(lengths) == negotiated


class PlainAgent:
    """The example that knows nothing of horizons, as a node of the network in memory."""

    finished = False

    def __init__(self, pilot):
        self.name, self.role, self.wake_at, self.heard, self._sent = "store", self, 0, [], []
        self._root, self._run = f"peerwatt/v1/{pilot.loaded.community.name}/", pilot.folder.run
        self.subscriptions = [
            self._root + each for each in ("clock", "trade/store/+", "signal/store", "outcome/store")
        ]
        partners = [*(member.name for member in pilot.loaded.community.members), "external-grid"]
        invitation = {"name": "store", "run": self._run, "partners": partners}
        agent = runpy.run_path(str(ROOT / "agents/examples/plain_agent.py"))["Agent"]
        self._agent = agent(invitation, lambda *message: self._sent.append(self._packet(*message)))

    def _packet(self, topic, message):
        return Packet(self._root + topic, json.dumps(message).encode())

    def greeting(self):
        return [self.status("online")]

    def status(self, state):
        return self._packet("status/store", {"run": self._run, "state": state})

    def deliver(self, topic, payload, now):
        kind, *names = topic.removeprefix(self._root).split("/")
        self.heard.append(json.loads(payload))
        self._agent.hear(kind, names[-1] if names else None, self.heard[-1])

    def step(self, now):
        self._agent.work(now)
        sent, self._sent, self.wake_at = self._sent, [], now + 1
        return sent

    def close(self):
        pass


def test_an_agent_that_knows_no_horizon_trades_the_booked_slots_and_hears_of_no_other(tmp_path):
    engine = {"name": "engine", "generator": 20.0, "cost": {"a": 0.02, "b": 0.1}}
    garage = {"name": "garage", "cars": [CAR | {"arrive": "20:00", "depart": "23:00"}]}
    pilot = Pilot(tmp_path, community([engine, garage], slots=24))
    pilot.until_slot(1)
    pilot.admit("store")
    pilot.network.attach(store := PlainAgent(pilot))
    pilot.until_slot(4)
    results = pilot.results()

    # 0.1 + 0.02·P = 0.45 − 0.08·P
    assert results.ok
    assert list(power_kw(results).store[1:]) == pytest.approx([-3.5] * 3, abs=5e-3)
    assert {len(each["power_kw"]) for each in store.heard if "power_kw" in each} == {1}
    assert {each["slots"] for each in store.heard if "phase" in each} == {1}
    assert all(each["slots"] in ([], [0]) for each in store.heard if "trade_tariffs" in each)
