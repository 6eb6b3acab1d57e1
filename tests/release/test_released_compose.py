"""A compose file that a release wrote comes up on this version's image."""

import pytest

import peerwatt
from support.checks import assert_books_close
from support.containers import Project
from support.markets import simulate, street, write

pytestmark = [pytest.mark.compose, pytest.mark.timeout(1800)]


def test_it_clears_the_community(release, tmp_path):
    file = write(tmp_path, street())
    release.cli("compose", file, cwd=tmp_path)
    with Project(tmp_path) as project:
        results = peerwatt.Results(project.up().wait())
    assert results.ok
    assert results.summary["welfare"] == pytest.approx(simulate(file, tmp_path).summary["welfare"], rel=1e-3)
    assert_books_close(results)
