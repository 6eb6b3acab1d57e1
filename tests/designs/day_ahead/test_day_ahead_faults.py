"""The promise of docs/explanation/reliability.md, for a day-ahead market."""

import math

import numpy as np
import pytest

from support.checks import assert_books_close, power_kw
from support.day_ahead import coal_and_gas, price_table
from support.faults import Trial, keep_promise
from support.rogues import kind_of


def two_windows():
    contents = coal_and_gas(slots=4, load=[60.0, 90.0, 70.0, 85.0], carbon={"cap_kg": 24 * 55.0})
    contents["members"].append({"name": "store", "battery": {"capacity_kwh": 20.0, "power_kw": 5.0}})
    contents["market"] |= {"window_slots": 2, "deadline_seconds": 120, "silence_seconds": 4}
    return contents


def settled_slots_balance_at_prices_that_were_offered(trial, results):
    assert_books_close(results)
    settled = results.grid.settled.to_numpy(bool)
    assert np.abs(power_kw(results)["external-grid"].to_numpy()[settled]).max(initial=0) < 0.01
    for (name, window, revision), [position, *_] in trial.witness.positions.items():
        for first_slot, [verdict] in trial.witness.verdicts.items():
            closing = verdict.startswith(b'{"window":%d,"revision":%d,' % (window, revision))
            present = (results.dispatch.query("agent == @name").status.iloc[first_slot]) == "cleared"
            if closing and present and settled[first_slot] and name not in trial.rogues:
                billed = price_table(results)[name].iloc[first_slot : first_slot + 2].tolist()
                assert billed == pytest.approx(position["trades"]["coordinator"]["price"], rel=1e-3)


def test_the_promise_holds_under_seeded_faults(tmp_path):
    keep_promise(two_windows(), tmp_path, range(4), also=settled_slots_balance_at_prices_that_were_offered)


def test_the_rest_clear_without_a_unit_that_dies(tmp_path):
    trial = Trial(two_windows(), tmp_path)
    trial.when(lambda sender, packet: kind_of(packet) == "signal", lambda: trial.kill("coal", math.inf))

    results = trial.run()

    assert results.ok
    assert results.summary["silent_slots"] == {"coal": 4}
    assert not power_kw(results).coal.any()
    assert results.market.energy_price.tolist() == pytest.approx(
        0.15 + 0.001 * power_kw(results).gas.to_numpy(), rel=1e-3
    )
