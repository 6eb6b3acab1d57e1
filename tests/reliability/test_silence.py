"""Members, the external grid, the coordinator and the broker go away. Each run checks the promise."""

import math

import pytest

from peerwatt_observer.ledger.database import Ledger
from support.checks import power_kw
from support.faults import Trial
from support.hamlet import DEADLINE_SECONDS, hamlet
from support.markets import simulate
from support.rogues import kind_of


def sends(name, kind):
    return lambda sender, packet: (sender, kind_of(packet)) == (name, kind)


def statuses(results, name):
    return results.dispatch.query("agent == @name").status.tolist()


def test_the_rest_clear_without_a_silent_seller_and_it_rejoins_by_itself(tmp_path):
    trial = Trial(hamlet(6, steady=True), tmp_path)
    trial.when(sends("engine", "report"), lambda: trial.kill("engine", math.inf))
    trial.when(sends("coordinator", "verdict"), lambda: trial.start("engine"))
    results = trial.run()

    assert results.ok
    assert statuses(results, "engine")[0] == "silent"
    assert statuses(results, "engine")[2:] == ["cleared"] * 4
    # The roof's 2.5 kW do not cover the 3 kW that the dairy must have, so it imports the rest at 0.30.
    expected = {"roof": 2.5, "engine": 0, "dairy": -3, "external-grid": 0.5}
    assert power_kw(results).iloc[0].to_dict() == pytest.approx(expected, abs=5e-3)


def test_a_silent_buyer_goes_on_drawing_and_pays_the_import_price(tmp_path):
    trial = Trial(hamlet(3, steady=True), tmp_path)
    trial.when(sends("recorder", "receipt"), lambda: trial.kill("dairy", math.inf))
    results = trial.run()

    assert statuses(results, "dairy") == ["cleared", "silent", "silent"]
    drawn_kw = power_kw(results).dairy.tolist()
    assert drawn_kw == [drawn_kw[0]] * 3
    later = results.trades[results.trades.time > results.trades.time.min()].query("buyer == 'dairy'")
    assert (
        later[["seller", "power_kw", "price"]].to_numpy().tolist()
        == [["external-grid", -drawn_kw[0], 0.3]] * 2
    )


def test_without_the_external_grid_slots_are_unsettled_and_no_price_leaves_its_tariff(tmp_path):
    trial = Trial(hamlet(2), tmp_path)
    trial.when(sends("external-grid", "report"), lambda: trial.kill("external-grid", math.inf))
    results = trial.run()

    assert results.summary["unsettled_slots"] == 2
    assert statuses(results, "external-grid") == ["silent"] * 2
    assert results.trades.price.between(0.1, 0.3).all()


@pytest.mark.parametrize("name", ["coordinator", "recorder", "broker"])
def test_a_long_outage_only_delays_the_market(tmp_path, name, caplog):
    trial, seconds = Trial(hamlet(2, steady=True), tmp_path), 2 * DEADLINE_SECONDS
    trial.when(
        sends("dairy", "report"),
        lambda: trial.kill_broker(seconds) if name == "broker" else trial.kill(name, seconds),
    )
    results = trial.run()

    assert results.ok
    assert not results.summary["silent_slots"]
    # 2.5 + (price − 0.12)/0.02 = (0.38 − price)/0.04, so the price is 13/75.
    assert power_kw(results).engine.tolist() == pytest.approx([8 / 3] * 2, abs=5e-3)
    if name == "coordinator":
        assert [each.name for each in caplog.records if "coordinator is silent" in each.message].count(
            "peerwatt.roof"
        ) == 1


def test_a_lost_outcome_is_asked_for_again(tmp_path):
    trial = Trial(hamlet(6, steady=True), tmp_path)
    trial.loss, trial.lossy_kinds = 1.0, {"outcome"}
    trial.when(lambda _, packet: b"lacks_slot" in packet.payload, lambda: setattr(trial, "loss", 0.0))
    kept = []

    def count():
        kept.extend(
            entry["outcome"]["first_slot"]
            for entry in trial.saved_states["roof"].private_record()
            if "outcome" in entry
        )

    trial.when(lambda sender, packet: sender == "roof" and b'"done"' in packet.payload, count)
    trial.run()
    assert kept == list(range(6))


@pytest.mark.parametrize(
    ("start", "hours"),
    [
        ("2024-03-31 01:00", ["01:00:00+01:00", "03:00:00+02:00", "04:00:00+02:00"]),
        ("2024-10-27 01:00", ["01:00:00+02:00", "02:00:00+02:00", "02:00:00+01:00"]),
    ],
)
def test_a_change_of_the_clock_neither_skips_nor_repeats_a_slot(tmp_path, start, hours):
    with Ledger(simulate(hamlet(steady=True, start=start), tmp_path).folder) as ledger:
        assert [time[11:] for (time,) in ledger.rows("SELECT time FROM slots ORDER BY slot")] == hours
