"""What a neighbour who knows the algorithm learns of a net load, and the audit in a researcher's hands."""

import json
import shutil

import numpy as np
import pytest

import peerwatt
from peerwatt._loader.community_file import BUNDLED
from peerwatt._results.audit import audit_run, dashboard_audit
from peerwatt_observer.audit import openings
from peerwatt_observer.audit.load_scores import shapes
from peerwatt_observer.audit.scoring import slots_found
from peerwatt_observer.audit.usual_home import UsualHome
from peerwatt_observer.ledger.database import Ledger
from peerwatt_schemas.errors import InputError
from support.browser import report_of
from support.households import household_market
from support.markets import invoke, simulate, write

SMALL = {"homes": 5, "slot_minutes": 60}
HOMES = [f"home-{number:02}" for number in range(5)]


def audited(results, **options):
    with Ledger(results.folder) as ledger:
        return audit_run(ledger, **options)


def run_file(folder, contents, **options):
    return peerwatt.run(write(folder, contents), out=folder / "run", transport="memory", **options)


def net_load_kw(member):
    return np.subtract(member["load"], member.get("pv", 0.0))


@pytest.fixture(scope="module")
def plain(tmp_path_factory):
    return run_file(tmp_path_factory.mktemp("plain"), household_market(**SMALL))


@pytest.fixture(scope="module")
def sealed(tmp_path_factory):
    """With the plain opening, so that there is something to find behind the seal."""
    folder = tmp_path_factory.mktemp("sealed")
    contents = household_market(**SMALL, privacy="sealed", market={"opening": "plain"})
    return run_file(folder, contents, keep_keys=folder / "keys"), folder / "keys"


@pytest.mark.parametrize("algorithm", ["admm", "rci"])
def test_the_plain_opening_gives_a_neighbour_every_net_load(plain, tmp_path, algorithm):
    contents = household_market(**SMALL)
    results = plain if algorithm == "admm" else run_file(tmp_path, contents, algorithm=algorithm)
    peer = audited(results, peer="home-01")["viewpoints"]["peer"]

    assert peer["shapes_recovered"] == 4
    assert peer["shapes_guessed"] < 3
    for member in (contents["members"][at] for at in (0, 2, 3, 4)):
        found_kw, true_kw = np.array(peer["estimates"][member["name"]]["net_load_kw"]), net_load_kw(member)
        # RCI's first estimate is a share, whose size depends on whom the member has already heard.
        scale = 1 if algorithm == "admm" else true_kw.sum() / found_kw.sum()
        assert scale * found_kw == pytest.approx(true_kw, abs=1e-3 if algorithm == "rci" else 1e-4)


def test_a_warm_start_gives_it_away_too_while_the_two_trade(tmp_path):
    load_kw = [1.0, 1.4, 0.6, 2.0, 2.2, 2.4, 2.6, 0.9]
    members = [{"name": "flat", "load": load_kw}, *({"name": name, "pv": 9.0} for name in ("east", "west"))]
    contents = household_market(market={"window_slots": 1}) | {"members": members, "slots": 8}
    found = audited(simulate(contents, tmp_path), peer="east")["viewpoints"]["peer"]["estimates"]["flat"]

    exact = [
        kw == pytest.approx(true_kw, rel=0.02)
        for kw, true_kw in zip(found["net_load_kw"], load_kw, strict=True)
    ]
    assert sum(exact) >= 6


def test_a_slot_that_is_right_by_chance_does_not_count():
    estimate_kw = np.array([1, 2, 1, 1, np.nan, 1, 1, 1.04, 1, 1])
    assert slots_found(estimate_kw, np.ones((2, 10))) == 5


def test_a_day_that_is_given_away_is_not_hidden_by_the_days_that_are_not(tmp_path):
    results = run_file(tmp_path, household_market(homes=3, days=2, slot_minutes=120))
    buyer = audited(results)["partners"]["loads"]["home-02"]

    assert buyer["error"] > 0.25
    assert 12 <= buyer["slots_recovered"] < 24
    assert "works out the net load itself of 3 members" in " ".join(invoke("audit", results.folder).split())


def test_the_secret_opening_gives_no_partner_a_load_that_a_guess_does_not(tmp_path):
    report = audited(run_file(tmp_path, household_market(**SMALL, market={"opening": "secret"})))

    assert report["partners"]["shapes_revealed"] == report["viewpoints"]["peer"]["loads_recovered"] == 0
    assert min(report["partners"]["loads"][name]["error"] for name in HOMES[2:]) > 0.25
    assert min(each["opening_error"] for each in report["partners"]["loads"].values()) > 0.25
    assert not any(each["slots_recovered"] for each in report["partners"]["loads"].values())
    # What the opening cannot hide, the audit must still find.
    assert report["viewpoints"]["peer"]["pv_correct"] == 4
    for view in ("broker", "coordinator"):
        assert (
            report["viewpoints"][view]["loads_recovered"]
            == report["viewpoints"][view]["bounds_recovered"]
            == 5
        )


def test_the_hours_in_which_a_home_sells_tell_the_size_of_its_roof():
    hour = np.arange(0.125, 24, 0.25)
    home = UsualHome(hour, np.sin(np.pi * ((hour - 6) / 14).clip(0, 1)) ** 2)
    for roof in (2.0, 5.0, 20.0):
        net_load = home.load - roof * home.sun
        assert shapes({"fitted": home.fitted_to(np.sign(net_load))}, np.tile(net_load, (2, 1)))[0].error < 0.1


def test_the_only_seller_learns_each_load_from_its_contracts_even_with_no_trace(tmp_path):
    contents = household_market(**SMALL, solar_share=0, privacy="sealed", keep_trace_hours=0)
    contents["members"].append({"name": "engine", "generator": 50.0, "cost": {"a": 0, "b": 0.05}})
    results = simulate(contents, tmp_path)
    nearest = audited(results)["partners"]["loads"]

    assert {(nearest[name]["partner"], nearest[name]["method"]) for name in HOMES} == {
        ("engine", "contracts")
    }
    assert max(nearest[name]["error"] for name in HOMES) < 0.01
    assert "home-00: engine is 0 % off, from the contracts." in " ".join(
        invoke("audit", results.folder).split()
    )


def test_another_opening_is_audited_by_adding_its_inverse(plain, monkeypatch):
    monkeypatch.setitem(openings.INVERSES, "price_alone", lambda first: first.price)
    assert "price_alone" in audited(plain)["viewpoints"]["peer"]["loads"]["home-04"]["errors"]


def test_a_shape_is_scored_at_its_best_scale_but_not_upside_down():
    true_kw = np.tile([1.0, 3.0], (2, 6))
    tried = {"scaled": true_kw[0] / 70, "flat": np.ones(12), "negated": -true_kw[0], "nothing": np.zeros(12)}

    errors = {each.method: each.error for each in shapes(tried, true_kw)}
    assert errors == pytest.approx({"scaled": 0, "flat": (1 / 5) ** 0.5, "negated": 1}, abs=1e-6)
    assert shapes(tried, true_kw[:, :11]) == []


def test_a_sealed_run_is_measured_for_those_whose_keys_are_given(plain, sealed):
    results, keys = sealed
    views = json.loads(invoke("audit", results.folder, "--json", "--keys", keys / "home-01.keys"))[
        "viewpoints"
    ]

    assert views["peer"]["agents"] == ["home-01"]
    assert [name for name, view in views.items() if view["measured"]] == ["broker", "peer"]
    assert (views["peer"]["loads_recovered"], views["broker"]["loads_seen"]) == (4, 0)
    assert "The opening is plain, so neighbours" in " ".join(invoke("audit", results.folder).split())
    assert views["coordinator"]["shapes_recovered"] is None
    assert (keys / "home-03.keys").stat().st_mode & 0o077 == 0

    def scores(report):
        return {
            name: (view["loads_recovered"], view["costs_recovered"])
            for name, view in report["viewpoints"].items()
        }

    assert scores(audited(results, keys=[keys])) == scores(audited(plain)) | {"broker": (0, 0)}


@pytest.mark.parametrize(("design", "view"), [("managed", "manager"), ("transactive", "aggregator")])
def test_the_keys_of_a_go_between_show_that_it_reads_every_load(tmp_path, design, view):
    contents = household_market(homes=2, slot_minutes=720, privacy="sealed", market={"design": design})
    results = run_file(tmp_path, contents, keep_keys=tmp_path / "keys")
    assert audited(results, keys=[tmp_path / "keys"])["viewpoints"][view]["loads_recovered"] == 2


def test_keys_that_do_not_fit_are_named(plain, sealed, tmp_path):
    (tmp_path / "notes.txt").write_text("a shopping list")
    for path, cause in (
        ("notes.txt", "is no key log"),
        ("missing", "cannot read"),
        (".", "no keys of this run"),
    ):
        with pytest.raises(InputError, match=cause):
            audited(sealed[0], keys=[tmp_path / path])
    with pytest.raises(InputError, match="--keep-keys has no use"):
        simulate(household_market(**SMALL), tmp_path, keep_keys=tmp_path / "keys")
    with pytest.raises(InputError, match="give the keys of home-01"):
        sealed[0].seen_by(["home-00", "home-01"], keys=sealed[1] / "home-00.keys")


def test_a_viewpoint_gets_its_own_messages_and_no_others(plain, sealed):
    seen = sealed[0].seen_by("home-02", keys=sealed[1])
    assert ((seen.sender == "home-02") | seen.receiver.isin(["home-02", "*"])).all()
    assert seen.message.notna().all()
    assert set(seen.query("kind == 'trade'").first_slot) == {0}
    assert len(seen) == audited(sealed[0], peer="home-02")["viewpoints"]["peer"]["messages"]

    carried = sealed[0].seen_by("broker", keys=sealed[1])
    assert len(carried) == sealed[0].summary["messages"]
    assert set(carried[carried.message.notna()].kind) == {"clock", "status"}
    assert set(plain.seen_by("coordinator").kind) == {"clock", "status", "report", "verdict", "receipt"}


def test_own_estimates_are_scored_as_the_audits_are(plain):
    peer = audited(plain)["viewpoints"]["peer"]
    scores = plain.score(peer["estimates"], "home-00")

    assert scores.drop(columns=["error", "guess_error"]).to_dict("index") == peer["marks"]
    assert dict(scores.guess_error) == pytest.approx(
        {n: each["guess_error"] for n, each in peer["loads"].items()}, abs=1e-4
    )
    halved = plain.score(
        {"home-04": {"net_load_kw": np.array(peer["estimates"]["home-04"]["net_load_kw"]) / 2}}
    )
    assert (halved.error.item(), halved.loads_recovered.item()) == (pytest.approx(0, abs=1e-4), False)


@pytest.mark.parametrize(
    ("estimates", "cause"),
    [
        ({"home-4": {}}, "no member of this run"),
        ({"home-04": {"load": []}}, "net_load_kw"),
        ({"home-04": {"net_load_kw": [1, 2]}}, "expected 24 numbers"),
        ({"home-04": {"cost": 3}}, "the numbers a and b"),
    ],
)
def test_estimates_in_another_form_are_refused(plain, estimates, cause):
    with pytest.raises(InputError, match=cause):
        plain.score(estimates)


def test_the_audit_of_a_report_covers_a_bounded_part_of_a_long_run(tmp_path, monkeypatch):
    monkeypatch.setattr("peerwatt_observer.audit.report.SAMPLE_SLOTS", 12)
    results = run_file(tmp_path, household_market(homes=2, days=3, slot_minutes=120))
    with Ledger(results.folder) as ledger:
        report = dashboard_audit(ledger)

    assert report["slots"] == len(report["chart"]["times"]) == 12
    assert report["viewpoints"]["peer"]["loads_recovered"] == 1
    assert report["viewpoints"]["supplier"]["loads_recovered"] == 2
    assert any("12 slots" in line for line in report["words"]["caveats"])


def test_the_dashboard_shows_a_neighbours_best_estimate_beside_the_true_load(plain):
    with report_of(plain) as page:
        page.select_option("#audit-member", "home-03")
        drawn = page.evaluate(
            "Object.fromEntries(byId('audit-chart').data.map((each) => [each.name, each.y]))"
        )
        story = page.inner_text("#audit-story")

    true_kw = net_load_kw(household_market(**SMALL)["members"][3])
    assert drawn["True net load"] == pytest.approx(true_kw, abs=1e-4)
    assert drawn["Best estimate by home-00"] == pytest.approx(true_kw, abs=1e-3)
    assert "best estimate of home-03 is 0 % off" in story


@pytest.mark.drill
@pytest.mark.parametrize("algorithm", ["admm", "rci"])
def test_the_village(tmp_path, algorithm):
    shutil.copytree(BUNDLED / "village", tmp_path / "village")
    file = tmp_path / "village" / "community.yaml"
    file.write_text(file.read_text().replace("opening: proportional", "opening: plain"))
    plain = simulate(file, tmp_path, algorithm=algorithm)
    assert audited(plain, peer="house-02")["viewpoints"]["peer"]["loads_recovered"] >= 8

    file.write_text(file.read_text().replace("opening: plain", "opening: secret"))
    secret = simulate(file, tmp_path, algorithm=algorithm)
    assert secret.ok
    assert secret.summary["welfare"] == pytest.approx(plain.summary["welfare"], rel=1e-3)
    loads = audited(secret)["partners"]["loads"].values()
    assert min(each["opening_error"] for each in loads) > 0.25
    # Its loads are so usual that a guess gets most within 25 %, so what counts is the gain over that guess.
    assert np.median([each["guess_error"] - each["error"] for each in loads]) < 0.05
