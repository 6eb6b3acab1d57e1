"""The design `transactive`, with each home and aggregator in a container of its own."""

import pytest

import peerwatt
from support.checks import assert_books_close
from support.containers import Project, compose_tools
from support.markets import write
from support.retail import lane

pytestmark = [pytest.mark.compose, pytest.mark.timeout(1800)]


def test_adders_keep_the_lane_within_its_limits(tmp_path):
    contents = lane(tmp_path)
    contents["grid"]["file"] = "lane.json"

    # The other tests use the newest tool.
    oldest = next(reversed(compose_tools()), None)
    with Project.of(write(tmp_path, contents), tool=oldest) as project:
        results = peerwatt.Results(project.up().wait())
        services = project.containers()

    assert {"ash", "birch", "cedar", "damson", "north", "south", "coordinator"} <= services.keys()
    assert results.ok
    assert results.summary["silent_slots"] == {}
    assert results.bills.set_index("agent").adders["coordinator"] < 0
    assert_books_close(results)
