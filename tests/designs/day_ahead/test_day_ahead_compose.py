import pytest

import peerwatt
from support.checks import assert_books_close
from support.containers import Project
from support.day_ahead import congested, price_table
from support.markets import write

pytestmark = [pytest.mark.compose, pytest.mark.timeout(1800)]


def test_a_day_ahead_market_clears_in_containers(tmp_path):
    contents = congested(tmp_path)
    contents["grid"]["file"] = "grid.json"

    with Project.of(write(tmp_path, contents)) as project:
        results = peerwatt.Results(project.up().wait())

    assert results.ok
    assert_books_close(results)
    expected = {"coal": 0.15, "gas": 0.2, "town": 0.25}
    assert price_table(results).iloc[0].to_dict() == pytest.approx(expected, rel=2e-3)
    assert not project.leftovers()
