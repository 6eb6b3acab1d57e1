"""The home's MILP against a search through every schedule."""

import itertools

import numpy as np
import pytest

from peerwatt_agents.designs.transactive.expectations import expected
from peerwatt_agents.designs.transactive.hems import Hems
from peerwatt_agents.devices.battery import battery_store
from peerwatt_schemas.community.file import Calendar
from peerwatt_schemas.community.member import Battery

SLOTS = 5
CHARGING, DISCHARGING = 0.8, 0.625
# At 2.5 kW the cells gain 2 kWh or lose 4. Every surplus below is a whole number of kWh in the cells too, so
# each corner of the problem is a schedule in whole kWh, and these are all of them.
GAINS_KWH = np.array(list(itertools.product(range(-4, 3), repeat=SLOTS)), float)
NO_CAP = np.full(SLOTS, np.inf)


def bill(net_kw, output_kw, buy, sell, wear):
    energy = -np.where(net_kw > 0, sell, buy) * net_kw
    return (energy + wear * np.maximum(output_kw, 0) / DISCHARGING).sum(axis=-1)


@pytest.mark.parametrize("seed", range(60))
def test_the_milp_finds_what_a_search_of_every_schedule_finds(seed):
    chance = np.random.default_rng(seed)
    steps = chance.integers(-4, 4, SLOTS)
    surplus_kw = np.where(steps > 0, steps / CHARGING, steps * DISCHARGING)
    buy = chance.uniform(-0.3 if seed % 3 else 0.02, 0.4, SLOTS)
    # In one case of four, selling may pay more than buying costs.
    sell = buy - chance.uniform(0 if seed % 4 else -0.15, 0.2, SLOTS)
    start_kwh, wear = int(chance.integers(2, 8)), float(chance.choice([0, 0.07]))
    battery = Battery(
        capacity_kwh=10,
        power_kw=2.5,
        soc_min=0.2,
        soc_max=0.7,
        charge_efficiency=CHARGING,
        discharge_efficiency=DISCHARGING,
        wear=wear,
    )
    store = battery_store(battery, start_kwh / 10, 0.2, 1.0, SLOTS)

    found = Hems(np.full(SLOTS, 3.0), surplus_kw + 3, [store]).solve(buy, sell, -NO_CAP, NO_CAP)

    stored_kwh = start_kwh + GAINS_KWH.cumsum(axis=1)
    gains_kwh = GAINS_KWH[((stored_kwh >= 2) & (stored_kwh <= 7)).all(axis=1)]
    outputs_kw = -np.where(gains_kwh > 0, gains_kwh / CHARGING, gains_kwh * DISCHARGING)
    cheapest = bill(surplus_kw + outputs_kw, outputs_kw, buy, sell, wear).min()
    [output_kw] = found.outputs_kw
    assert bill(found.net_kw, output_kw, buy, sell, wear) == pytest.approx(cheapest, abs=1e-6)
    # Had it charged and discharged at once, its net output would not keep the cells within their limits; had
    # it bought and sold at once, the bill above, which is on the net power, would not be the cheapest.
    own_kwh = start_kwh - np.where(output_kw > 0, output_kw / DISCHARGING, output_kw * CHARGING).cumsum()
    assert own_kwh.min() >= 2 - 1e-6
    assert own_kwh.max() <= 7 + 1e-6
    assert np.abs(output_kw).max() <= 2.5 + 1e-6
    np.testing.assert_allclose(found.net_kw, surplus_kw + output_kw, atol=1e-6)


def test_a_full_battery_does_not_burn_energy_at_a_negative_price():
    store = battery_store(Battery(capacity_kwh=5, power_kw=3), 1.0, 0.0, 1.0, 1)
    price = np.array([-0.5])

    found = Hems(np.ones(1), np.zeros(1), [store]).solve(price, price, -NO_CAP[:1], NO_CAP[:1])

    assert found.net_kw == pytest.approx([-1])


def test_under_a_cap_the_battery_takes_what_it_can_before_any_pv_is_curtailed():
    store = battery_store(Battery(capacity_kwh=10, power_kw=3), 0.0, 0.0, 1.0, 1)

    found = Hems(np.ones(1), np.array([9.0]), [store]).solve(np.ones(1), np.ones(1), -NO_CAP[:1], np.ones(1))

    assert (*found.net_kw, *found.outputs_kw[0], *found.curtailed_kw) == pytest.approx((1, -3, 4))


@pytest.mark.parametrize(
    ("given", "method", "first_slot", "outlook"),
    [
        (None, "perfect", 5, [5, 6, 7]),
        (None, "yesterday", 5, [5, 2, 3, 4, 5, 2]),
        (None, "yesterday", 1, [1, 1, 1, 0]),
        ([50.0 + slot for slot in range(12)], "perfect", 5, [5, 56, 57]),
    ],
)
def test_a_forecast_knows_the_present_and_unless_perfect_not_the_future(given, method, first_slot, outlook):
    calendar = Calendar(start="2024-01-01 00:00", slot_minutes=360, slots=12)

    assert expected(list(range(12)), given, method, calendar, first_slot, len(outlook)).tolist() == outlook
