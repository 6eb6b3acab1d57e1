import shutil

import pytest

from peerwatt import Results
from peerwatt._loader.community_file import BUNDLED
from support.checks import power_kw
from support.containers import Project
from support.coupled import small_coupling, two_towns, two_towns_price
from support.markets import simulate, write
from support.promise import assert_promise

pytestmark = [pytest.mark.compose, pytest.mark.timeout(1800)]


def test_a_manager_and_the_market_above_run_in_containers(tmp_path):
    contents = small_coupling(tmp_path, market={"design": "managed"})
    contents["upstream"]["community"] = "region"
    with Project.of(write(tmp_path, contents)) as project:
        results = Results(project.up().wait())
        services = project.containers().keys()

    assert {"manager", "upstream-coordinator", "upstream-base"} <= services
    assert results.ok
    assert power_kw(results)["external-grid"].iloc[0] == pytest.approx(80 / 3, rel=1e-3)
    assert_promise(results.folder)
    assert_promise(results.folder / "upstream")


def test_sealed_communities_below_one_market_run_in_workers(tmp_path):
    contents = two_towns(tmp_path, slots=1, west={"privacy": "sealed"})
    with Project.of(write(tmp_path, contents), "--workers=1") as project:
        results = Results(project.up().wait())

    assert results.ok
    for name in ("east", "west"):
        own = Results(results.folder / "communities" / name)
        bought = own.trades.query("seller == 'external-grid'")
        assert bought.price.mean() == pytest.approx(two_towns_price(), rel=2e-3)
        assert_promise(own.folder)


@pytest.mark.drill
def test_communities_with_grids_run_in_workers(tmp_path):
    shutil.copytree(BUNDLED / "three-feeders", tmp_path, dirs_exist_ok=True)
    with (tmp_path / "orchard.yaml").open("a") as file:
        file.write("\nprivacy: sealed\n")
    with Project.of(tmp_path / "community.yaml", "--workers=2", "--slots=2") as project:
        results = Results(project.up().wait())
    expected = simulate(tmp_path / "community.yaml", tmp_path, slots=2)

    assert results.ok
    for name in ("hilltop", "mill-lane", "orchard"):
        own, alone = (Results(each.folder / "communities" / name) for each in (results, expected))
        assert own.summary["welfare"] == pytest.approx(alone.summary["welfare"], rel=5e-3, abs=0.01)
        assert_promise(own.folder)
