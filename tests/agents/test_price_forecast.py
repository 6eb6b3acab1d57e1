from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from peerwatt_agents.price_forecast import lssvm, swarm
from peerwatt_agents.price_forecast.backtest import look_ahead
from peerwatt_agents.price_forecast.days import History
from peerwatt_schemas.errors import InputError

BERLIN = ZoneInfo("Europe/Berlin")


def history(days, last_day=datetime(2024, 6, 30, tzinfo=BERLIN), level=0.05, step_minutes=60):
    """Prices that follow the hour and a load that changes from day to day, and that load."""
    end = (last_day + timedelta(days=1)).astimezone(UTC)
    start = (last_day - timedelta(days=days - 1)).astimezone(UTC)
    step = timedelta(minutes=step_minutes)
    times = [(start + slot * step).astimezone(BERLIN) for slot in range((end - start) // step)]
    chance = np.random.default_rng(0)
    by_day = chance.normal(0, 1, 366)[[time.timetuple().tm_yday - 1 for time in times]]
    load = 10 + 2 * np.sin(np.array([time.hour for time in times]) / 24 * 2 * np.pi) + by_day
    prices = level + 0.01 * (load - 10) + chance.normal(0, 0.001, len(times))
    return History(start, step_minutes, prices), History(start, step_minutes, load)


def test_leave_one_out_equals_fitting_without_each_sample():
    chance, tuning = np.random.default_rng(1), lssvm.Tuning(penalty=5.0, width=1.5)
    inputs, targets = chance.normal(size=(12, 3)), chance.normal(size=12)
    similarity = lssvm.kernel(lssvm.squared_distances(inputs), tuning)

    refitted = [
        lssvm.predict(similarity[rest][:, rest], targets[rest], similarity[one, rest], tuning)
        for one, rest in enumerate(~np.eye(12, dtype=bool))
    ]

    assert similarity[0, 1] == pytest.approx(np.exp(-np.sum((inputs[0] - inputs[1]) ** 2) / (2 * 1.5**2)))
    assert lssvm.predict_each_from_the_rest(similarity, targets, tuning) == pytest.approx(refitted)


def test_the_swarm_passes_over_a_local_minimum_and_repeats_with_its_seed():
    def two_valleys(place):
        return min(2 + np.sum((place + 3) ** 2), 1 + np.sum((place - 2) ** 2))

    box = np.full(2, -5.0), np.full(2, 5.0), np.full(2, -3.0)
    (first, _), (again, _), (other, _) = (swarm.minimise(two_valleys, *box, seed) for seed in (0, 0, 1))

    assert first == pytest.approx([2, 2], abs=0.2)
    assert first.tolist() == again.tolist() != other.tolist()


def test_changing_the_future_changes_neither_a_forecast_nor_the_tuning():
    prices, load = history(32)
    # Gaps that reach up to the change: filling them must not look past it.
    prices.values[24 * 25 - 3 : 24 * 25] = prices.values[24 * 28 - 3 : 24 * 28] = np.nan
    before = look_ahead(prices, BERLIN, load, test_days=7)

    for day in (25, 28):
        later = np.arange(32 * 24) // 24 - day
        other_prices = prices._replace(values=np.where(later >= 0, 1 - 9 * prices.values, prices.values))
        other_load = load._replace(values=np.where(later > 0, 3 * load.values, load.values))
        after = look_ahead(other_prices, BERLIN, other_load, test_days=7)

        so_far = np.array(before.test_times) < prices.start + timedelta(days=day + 1)
        assert after.tuning == before.tuning
        assert so_far.any()
        np.testing.assert_allclose(
            after.tested["forecast"][so_far], before.tested["forecast"][so_far], atol=1e-12
        )
        assert not np.allclose(after.tested["forecast"][~so_far], before.tested["forecast"][~so_far])


def test_negative_prices_and_gaps_are_forecast_and_get_no_mape():
    prices, load = history(40, level=0.0)
    prices.values[24 * 12 : 24 * 14] = prices.values[-30:-26] = np.nan
    prices.values[np.abs(prices.values) < 0.004] = 0.0

    outlook = look_ahead(prices, BERLIN, load)

    assert outlook.prices.min() < 0 < outlook.prices.max()
    assert outlook.scores["forecast"].mae < 0.6 * outlook.scores["yesterday"].mae
    assert outlook.scores["forecast"].mape_percent is None
    assert len(outlook.actual) == 7 * 24 - 4
    assert outlook.notes[0].startswith("52 prices are missing")


@pytest.mark.parametrize(
    ("last_day", "step_minutes", "slots"), [((3, 30), 60, 23), ((10, 26), 15, 100), ((10, 28), 60, 24)]
)
def test_days_on_which_the_clock_changes_have_their_own_length(last_day, step_minutes, slots):
    prices, _ = history(26, datetime(2024, *last_day, tzinfo=BERLIN), step_minutes=step_minutes)

    outlook = look_ahead(prices, BERLIN)

    assert len(outlook.times) == len(outlook.prices) == slots
    assert outlook.times[0] == datetime(2024, last_day[0], last_day[1] + 1, tzinfo=BERLIN)
    assert set(np.diff([time.timestamp() for time in outlook.times])) == {60 * step_minutes}
    assert outlook.times[outlook.prices.argmax()].hour in (5, 6, 7)
    assert outlook.actual.tolist() == prices.values[-len(outlook.actual) :].tolist()


def test_a_price_that_never_moves_is_its_own_forecast():
    prices, _ = history(25)

    assert look_ahead(prices._replace(values=np.full(600, 0.3)), BERLIN).prices == pytest.approx(0.3)


@pytest.mark.parametrize(("days", "test_days", "needed"), [(1, None, 25), (24, None, 25), (60, 56, 77)])
def test_a_history_that_is_too_short_says_how_much_it_needs(days, test_days, needed):
    with pytest.raises(InputError, match=f"too short: it has prices for {days} days, and needs {needed}"):
        look_ahead(history(days)[0], BERLIN, test_days=test_days)
