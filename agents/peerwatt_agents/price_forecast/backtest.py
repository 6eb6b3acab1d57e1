"""The next day's prices, with a back-test on the latest days."""

from datetime import datetime, tzinfo
from typing import NamedTuple

import numpy as np

from peerwatt_agents.price_forecast.days import Days, History, mostly_known
from peerwatt_agents.price_forecast.forecaster import LAG_DAYS, Forecaster, usable_days
from peerwatt_agents.price_forecast.lssvm import Tuning
from peerwatt_schemas.errors import InputError
from peerwatt_schemas.profile import Floats

_TEST_DAYS = 56
_LEAST_TEST_DAYS = 4
_LEAST_TRAINING_DAYS = 14
_NEAR_ZERO = 0.1
"""Of the median size of a price. Below it, a percentage error says nothing."""
_MOSTLY = 0.9


class Score(NamedTuple):
    mae: float
    mape_percent: float | None
    """Over the prices that are not near zero. None if over a tenth of them are."""


class Backtest(NamedTuple):
    times: list[datetime]
    prices: Floats
    test_times: list[datetime]
    actual: Floats
    tested: dict[str, Floats]
    """The forecasts of the back-test: `forecast`, `yesterday` and `last_week`."""
    tuning: Tuning
    steps: int
    notes: list[str]

    @property
    def scores(self) -> dict[str, Score]:
        size = np.abs(self.actual)
        clear = size > _NEAR_ZERO * np.median(size)
        errors = {name: np.abs(column - self.actual) for name, column in self.tested.items()}
        return {
            name: Score(
                float(error.mean()),
                100 * float((error[clear] / size[clear]).mean()) if clear.mean() >= _MOSTLY else None,
            )
            for name, error in errors.items()
        }


def look_ahead(
    prices: History, zone: tzinfo, load: History | None = None, test_days: int | None = None, seed: int = 0
) -> Backtest:
    """`load` is a forecast: each day's values must have been known on the day before."""
    days = Days(prices, zone)
    table = days.table(prices)
    usable, tomorrow = usable_days(table), len(days.dates) - 1
    count = test_days or min(_TEST_DAYS, max(len(usable) // 4, _LEAST_TEST_DAYS))
    if len(usable) < count + _LEAST_TRAINING_DAYS:
        needed = LAG_DAYS + _LEAST_TRAINING_DAYS + count
        raise InputError(
            f"the history is too short: it has prices for {int(mostly_known(table).sum())} days, and needs "
            f"{needed} ({LAG_DAYS} to look back on, {_LEAST_TRAINING_DAYS} to learn from "
            f"and {count} to test on)"
        )
    tested = usable[-count:]
    notes = []
    if gaps := int(np.isnan(prices.values).sum()):
        notes.append(f"{gaps} prices are missing. They are filled from the past, and left out of the scores.")
    load_table = None if load is None else days.table(load)
    if load_table is not None:
        has_load = mostly_known(load_table)
        if has_load[: tested[0]].sum() < LAG_DAYS + _LEAST_TRAINING_DAYS:
            raise InputError(
                f"the load forecast covers {int(has_load[: tested[0]].sum())} of the days before "
                f"{days.dates[tested[0]]}; expected at least {LAG_DAYS + _LEAST_TRAINING_DAYS}"
            )
        if not has_load[tomorrow]:
            notes.append(
                f"There is no load forecast for {days.dates[tomorrow]}: the week before's stands in."
            )

    forecaster = Forecaster(days, table, load_table, int(tested[0]), seed)
    forecasts = np.full(table.shape, np.nan)
    wanted = np.append(tested, tomorrow)
    forecasts[wanted] = forecaster.forecast(wanted)
    known = [(day, moment) for day in tested for moment in days.times(day) if np.isfinite(prices.at(moment))]
    cells = [day for day, _ in known], [days.slot(moment) for _, moment in known]
    methods = {"forecast": forecasts, "yesterday": forecaster.yesterday, "last_week": forecaster.last_week}
    return Backtest(
        times=days.times(tomorrow),
        prices=forecasts[tomorrow, [days.slot(moment) for moment in days.times(tomorrow)]],
        test_times=[moment for _, moment in known],
        actual=np.array([prices.at(moment) for _, moment in known]),
        tested={name: each[cells] for name, each in methods.items()},
        tuning=forecaster.tuning,
        steps=forecaster.steps,
        notes=notes,
    )
