"""A ledger that a release wrote is settled by this version, and is not changed by it."""

import pytest

import peerwatt
from support.congested import lane
from support.markets import write
from support.metering import amounts, schedule_kw, settled


def test_it_gives_that_runs_bills_and_its_fees_follow_the_meters(release, tmp_path):
    contents = lane(tmp_path, slots=2, market={"fees": {"local": 0.02, "exports": 0.01}})
    del contents["grid"]["rent"]
    release.cli("run", write(tmp_path, contents), "--transport", "memory", "--out", tmp_path / "run")
    run, ledger = peerwatt.Results(tmp_path / "run"), (tmp_path / "run" / "run.sqlite").read_bytes()

    same = settled(run, tmp_path, schedule_kw(run))
    assert amounts(same.bills).to_dict() == pytest.approx(amounts(run.bills).to_dict(), abs=0.02)
    assert ("an earlier version booked these slots" in str(same.summary["notes"])) == release.is_first
    more = settled(run, tmp_path, schedule_kw(run).assign(flat=-7.0))
    assert more.bills.set_index("agent").fees.flat == pytest.approx(2 * 7 * 0.02, abs=0.011)
    assert (tmp_path / "run" / "run.sqlite").read_bytes() == ledger
