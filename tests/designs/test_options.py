"""Every design with every option: it works, or it is refused with the reason before anything starts."""

from typing import get_args

import pytest

import peerwatt
from peerwatt._loader.community_file import BUNDLED, load
from peerwatt._loader.design_checks import SECTIONS
from peerwatt._run.api import clear
from peerwatt._run.live.options import LiveOptions
from peerwatt._run.progress import ProgressListener
from peerwatt_agents.designs.peer_to_peer.negotiation.algorithm import ALGORITHMS
from peerwatt_observer.ledger.database import Ledger
from peerwatt_schemas.community.file import Community, ExternalGrid, Market
from peerwatt_schemas.community.grid import GridSection, PolicyName
from peerwatt_schemas.community.member import Member
from peerwatt_schemas.designs import COMMON_KEYS, DESIGNS, DesignName
from support.checks import assert_books_close, power_kw
from support.markets import community, invoke, write
from support.needs import need_mosquitto
from support.pilot import Pilot

TRADERS = {"bilateral", "managed", "integrated"}
EVERY = {*TRADERS, "transactive", "day-ahead"}
# Written out, so that the records are held against something other than themselves.
POLICIES = {
    "nodal": TRADERS | {"day-ahead"},
    "tariff": TRADERS,
    "tracing": TRADERS,
    "adder": {"transactive"},
    "none": EVERY,
}
WORKS_WITH_ALGORITHM = {"admm": EVERY, "rci": TRADERS, "rci-printed": {"bilateral"}}
TWO_WAY_CAR = {"arrive": "12:00", "depart": "14:00", "charger_kw": 3, "discharge_kw": 3, "energy_kwh": 1}
TWO_WAY_CAR |= {"capacity_kwh": 40, "soc": 0.5}
DEVICES = {
    "battery": ({"battery": {"capacity_kwh": 4, "power_kw": 2, "soc": 0, "control": "market"}}, EVERY),
    "car": (
        {"cars": [{"arrive": "12:00", "depart": "14:00", "charger_kw": 3, "energy_kwh": 2}]},
        EVERY - {"day-ahead"},
    ),
    "two-way car": ({"cars": [TWO_WAY_CAR]}, EVERY - {"day-ahead"}),
    "heat pump": (
        {"heat_pump": {"power_kw": 3, "heat_kw": [0.0, 6.0], "cop": 3, "tank_kwh": 12, "soc": 0}},
        EVERY - {"day-ahead"},
    ),
}
GUESTS = {"bilateral", "managed", "integrated"}

pytestmark = pytest.mark.parametrize("design", DESIGNS)


def small(design, *others, **fields):
    """Two hours, of which the first is the cheaper."""
    members = [{"name": "flat", "load": [2.0, 5.0]}, *others]
    contents = community(members, slots=2, market={"design": design}, **fields)
    contents["external_grid"] = {"import_price": [0.2, 0.4], "export_price": [0.1, 0.35]}
    if design == "transactive":
        members.append({"name": "roof", "pv": 1.0})
    else:
        members.append({"name": "engine", "generator": 20.0, "cost": {"a": 0.05, "b": 0.1}})
    if design == "day-ahead":
        del contents["external_grid"]
    return contents


def cleared(contents, folder, **options):
    results = peerwatt.run(contents, out=folder / "run", transport="memory", **options)
    assert results.ok
    assert_books_close(results)
    return results


def refused(folder, start, *reasons):
    with pytest.raises(peerwatt.InputError) as error:
        start()
    assert all(reason in str(error.value) for reason in reasons), error.value
    assert not (folder / "run").exists()


def test_the_tables_here_and_the_records_are_complete(design):
    assert set(get_args(DesignName)) == EVERY == DESIGNS.keys()
    assert POLICIES.keys() == set(get_args(PolicyName))
    assert WORKS_WITH_ALGORITHM.keys() == ALGORITHMS.keys()
    models = dict(zip(SECTIONS, (Market, GridSection, ExternalGrid, Member), strict=True))
    keys = {f"{section}.{key}" for section, model in models.items() for key in model.model_fields}
    keys |= Community.model_fields.keys() - models.keys()
    assert keys == COMMON_KEYS.union(*(each.keys for each in DESIGNS.values()))
    assert DESIGNS[design].noted_keys <= keys - DESIGNS[design].keys


@pytest.mark.parametrize("policy", POLICIES)
def test_policy(tmp_path, design, policy):
    contents = small(design, grid={"file": str(BUNDLED / "village" / "grid.json")})
    for member in contents["members"]:
        member["bus"] = 3
    if design in POLICIES[policy]:
        assert cleared(contents, tmp_path, policy=policy).summary["policy"] == policy
    else:
        refused(tmp_path, lambda: cleared(contents, tmp_path, policy=policy), policy, design)


def test_three_phases(tmp_path, design):
    rules = {"phases": 3, "zero_sequence": "typical", "max_unbalance_percent": 2}
    contents = small(design, grid={"file": str(BUNDLED / "village" / "grid.json"), **rules})
    for member, phase in zip(contents["members"], "ab", strict=True):
        member |= {"bus": 3, "phase": phase}
    if design in TRADERS:
        grid = cleared(contents, tmp_path).grid
        assert (grid.min_voltage_a_pu < grid.min_voltage_b_pu).all()
    else:
        refused(tmp_path, lambda: cleared(contents, tmp_path), "grid.phases", "phase: has no use", design)


@pytest.mark.parametrize("algorithm", WORKS_WITH_ALGORITHM)
def test_algorithm(tmp_path, design, algorithm):
    contents = small(design)
    if design not in WORKS_WITH_ALGORITHM[algorithm]:
        refused(tmp_path, lambda: cleared(contents, tmp_path, algorithm=algorithm), algorithm, design)
        return
    if algorithm == "rci-printed":
        # It needs curves that bend, and stops by a rule of its own.
        contents["external_grid"]["slope"], contents["members"][0]["utility"] = 0.05, {"a": 0.05, "b": 1}
    results = peerwatt.run(contents, out=tmp_path / "run", transport="memory", algorithm=algorithm)
    assert results.summary["algorithm"] == algorithm
    assert list(power_kw(results).flat) == pytest.approx([-2, -5])


@pytest.mark.parametrize("device", DEVICES)
def test_a_device_plans(tmp_path, design, device):
    keys, designs = DEVICES[device]
    contents = small(design, {"name": "garage", **keys})
    if design in designs:
        first_kw, second_kw = power_kw(cleared(contents, tmp_path)).garage
        assert first_kw < -0.5 < second_kw
    else:
        refused(tmp_path, lambda: cleared(contents, tmp_path), *keys, design)


def test_returned_rent(tmp_path, design):
    contents = small(design, grid={"file": str(BUNDLED / "village" / "grid.json"), "rent": "returned"})
    for member in contents["members"]:
        member["bus"] = 3
    if design == "day-ahead":
        refused(tmp_path, lambda: load(contents), "rent", design)
    else:
        assert any("grid.rent has no use" in note for note in load(contents).notes) == (design not in TRADERS)


def test_billed_losses(tmp_path, design):
    contents = small(design, grid={"file": str(BUNDLED / "village" / "grid.json"), "losses": "all"})
    for member in contents["members"]:
        member["bus"] = 3
    if design in TRADERS:
        results = cleared(contents, tmp_path)
        assert set(results.losses.agent) == {"flat", "engine"}
        assert results.losses.energy_kwh.sum() == pytest.approx(results.summary["losses_kwh"])
    else:
        refused(tmp_path, lambda: load(contents), "grid.losses", design)


def test_own_supplier_and_gains(tmp_path, design):
    contents = small(design, {"name": "shop", "load": 1.0, "import_price": 0.05})
    if design in TRADERS:
        assert cleared(contents, tmp_path).members.bill[1] == pytest.approx(2 * 0.05, abs=1e-4)
        return
    refused(tmp_path, lambda: load(contents), "import_price", design)
    results = cleared(small(design), tmp_path)
    if design == "transactive":
        assert list(results.members.gain) == pytest.approx([0, 0], abs=1e-6)
    else:
        with pytest.raises(peerwatt.InputError, match="has no supplier"):
            _ = results.members


def test_sealed(tmp_path, design):
    trace = cleared(small(design, privacy="sealed"), tmp_path).trace
    assert set(trace[trace.receiver != "*"].encoding) == {"sealed"}


def test_secret_opening(tmp_path, design):
    contents = small(design)
    contents["market"]["opening"] = "secret"
    if design == "transactive":
        # The village states an opening, and runs under this design too.
        assert any("market.opening has no use" in note for note in load(contents).notes)
        return
    if design not in TRADERS:
        refused(tmp_path, lambda: cleared(contents, tmp_path), "opening", design)
        return
    results = cleared(contents, tmp_path)
    assert list(power_kw(results).flat) == pytest.approx([-2, -5])
    # A manager is its members' only partner, so nothing can be kept from it.
    assert ("quote" in set(results.trace.kind)) == (design != "managed")
    assert any("market.opening has no use" in note for note in load(contents).notes) == (design == "managed")


def test_a_draw_past_the_connection_is_reported_without_a_grid(tmp_path, design):
    contents = small(design)
    contents["members"][0]["connection_kw"] = 4
    if design == "day-ahead":
        refused(tmp_path, lambda: cleared(contents, tmp_path), "connection_kw", "firm load")
        return
    results = peerwatt.run(contents, out=tmp_path / "run", transport="memory")
    assert not results.ok
    assert list(results.grid.problem.dropna()) == ["flat is at 5 kW, over its connection of 4 kW"]


def test_resume(tmp_path, design):
    class Interrupter(ProgressListener):
        def progress(self, done_slots, slots):
            with Ledger(tmp_path / "run") as ledger:
                if ledger.next_slot:
                    raise KeyboardInterrupt

    contents = small(design)
    contents["market"]["window_slots"] = 1
    contents["members"][0]["load"], contents["slots"] = 2.0, 8
    if "external_grid" in contents:
        contents["external_grid"] = {"import_price": 0.3, "export_price": 0.1}
    with pytest.raises(KeyboardInterrupt):
        clear(load(contents), out=tmp_path / "run", transport="memory", listener=Interrupter())
    with Ledger(tmp_path / "run") as ledger:
        assert 0 < ledger.next_slot < 8
    assert list(power_kw(cleared(contents, tmp_path, resume=True)).flat) == pytest.approx([-2] * 8)


def test_pace_workers_and_guests(tmp_path, monkeypatch, design):
    need_mosquitto()
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path / "state"))
    loaded, for_guests = load(small(design)), LiveOptions(10**6, hostname="localhost")

    def run(live):
        return clear(loaded, out=tmp_path / "run", live=live, workers=1)

    if design not in GUESTS:
        refused(tmp_path, lambda: run(for_guests), "outside agents", design)
    results = run(for_guests if design in GUESTS else LiveOptions(10**6))
    assert results.ok
    with Ledger(results.folder) as ledger:
        assert ledger.value("SELECT max(slots) FROM windows") == (2 if design == "day-ahead" else 1)
    logs = {path.stem for path in (results.folder / "logs").iterdir()}
    assert {"coordinator", "recorder", "worker.1"} <= logs
    assert "flat" not in logs


@pytest.mark.parametrize("device", DEVICES)
def test_pace_never_keeps_a_device_from_planning(tmp_path, design, device):
    if design not in TRADERS:
        assert DESIGNS[design].paced_window_slots is None
        return
    pilot = Pilot(tmp_path, small(design, {"name": "garage", **DEVICES[device][0]}))
    assert pilot.network.run(seconds=600)
    first_kw, second_kw = power_kw(pilot.results()).garage
    assert first_kw < -0.5 < second_kw


def test_horizon(tmp_path, design):
    contents = small(design, {"name": "garage", **DEVICES["battery"][0]})
    contents["market"]["horizon_slots"] = 2
    if design not in TRADERS:
        refused(tmp_path, lambda: cleared(contents, tmp_path), "horizon_slots", design)
        return
    results = cleared(contents, tmp_path)
    assert power_kw(results).garage.iloc[0] < -0.5 < power_kw(results).garage.iloc[1]
    with Ledger(results.folder) as ledger:
        assert ledger.rows("SELECT slots FROM windows") == [(1,), (1,)]


def test_compare(tmp_path, design):
    output = invoke("compare", write(tmp_path, small(design)))
    assert "market" in output
    assert "central optimum" in output


def test_compare_names_a_missing_extra_before_any_run(tmp_path, monkeypatch, design):
    monkeypatch.setattr("peerwatt._files.extras.find_spec", lambda _: None)
    file = write(tmp_path, small(design, {"name": "garage", **DEVICES["battery"][0]}))
    refused(tmp_path, lambda: invoke("compare", file, "--out", tmp_path / "run"), "pip install 'cvxpy")
