import pytest

from peerwatt import Results
from support.checks import power_kw
from support.containers import Project
from support.coupled import small_coupling
from support.markets import write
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
