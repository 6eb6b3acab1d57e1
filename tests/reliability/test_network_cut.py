"""A container is cut off the network and connected again."""

import contextlib
import itertools

import pytest

import peerwatt
from peerwatt_observer.ledger.database import Ledger
from support.checks import assert_books_close
from support.containers import Project
from support.hamlet import hamlet
from support.markets import wait_for, write
from support.promise import assert_promise, closed_rows

pytestmark = [pytest.mark.compose, pytest.mark.timeout(1800)]


def test_a_member_that_is_cut_off_is_dropped_and_rejoins(tmp_path):
    contents = hamlet(12, steady=True, market={"silence_seconds": 10, "deadline_seconds": 120})

    def roof_is(status):
        with (
            contextlib.suppress(ValueError, OSError, peerwatt.InputError),
            Ledger(project.run_folder) as ledger,
        ):
            return (
                ledger.value("SELECT status FROM dispatch WHERE agent = 'roof' ORDER BY slot DESC") == status
            )

    # Eight seconds for each hourly slot.
    with Project.of(write(tmp_path, contents), "--pace", "450") as project:
        roof = project.up().containers()["roof"]
        wait_for(lambda: roof_is("cleared"), "the first window", seconds=600)
        project.network().disconnect(roof)
        closed = closed_rows(project.run_folder)
        wait_for(lambda: roof_is("silent"), "a window without the roof")
        project.network().connect(roof)
        folder = project.wait()

    results = peerwatt.Results(folder)
    assert_promise(folder)
    assert_books_close(results)
    assert closed < closed_rows(folder)
    statuses = [status for status, _ in itertools.groupby(results.dispatch.query("agent == 'roof'").status)]
    assert statuses[-3:] == ["cleared", "silent", "cleared"]
    with Ledger(folder) as ledger:
        charge = ledger.rows("SELECT value FROM figures WHERE name = 'soc' AND agent = 'roof' ORDER BY slot")
    # It went on charging while it was away.
    assert [soc for (soc,) in charge] == pytest.approx([min(0.2 + 0.1425 * hour, 1) for hour in range(1, 13)])
