"""A trader's answer with stores, against the same problem stated for a general solver."""

import cvxpy as cp
import numpy as np
import pytest

from peerwatt_agents.designs.peer_to_peer.negotiation.cost_model import QuadraticCost, Steering
from peerwatt_agents.designs.peer_to_peer.negotiation.partner_demand import PartnerDemand
from peerwatt_agents.designs.peer_to_peer.negotiation.storage_cost import StorageCost
from peerwatt_agents.devices.battery import battery_store
from peerwatt_agents.devices.stores import Store
from peerwatt_schemas.community.member import Battery

SLOTS, HOURS = 12, 0.5


def case(seed, cars, prices=(0.1, 0.6)):
    chance = np.random.default_rng(seed)
    surplus_kw = chance.uniform(-3, 6, SLOTS)
    own = QuadraticCost(
        chance.choice([0, 0.02], SLOTS), np.zeros(SLOTS), np.minimum(surplus_kw, 0), surplus_kw
    )
    battery = Battery(
        capacity_kwh=chance.uniform(2, 9), power_kw=3, soc_min=0.1, wear=chance.choice([0, 0.03])
    )
    stores = [battery_store(battery, 0.5, chance.choice([0.1, 0.5, 1]), HOURS, SLOTS)]
    for arrive in chance.integers(0, 5, cars):
        plugged = (np.arange(SLOTS) >= arrive) & (np.arange(SLOTS) < arrive + 6)
        floor_kwh = 2.0 * (np.arange(SLOTS) >= arrive + 5)
        stores.append(Store(HOURS, 4.0 * plugged, np.zeros(SLOTS), 0.0, floor_kwh, np.full(SLOTS, 2.0)))
    price, slope = chance.uniform(*prices, (3, SLOTS)), chance.uniform(2, 30, (3, SLOTS))
    partner_demand = PartnerDemand(price, slope, price + chance.choice([0, 0.1]), slope)
    steering = Steering(SLOTS)
    steering.tariff[3], steering.weight[3], steering.target_kw[3], steering.max_kw[5] = 0.05, 0.01, 1, 0.5
    return StorageCost(own, stores, connection_kw=4.5), partner_demand, steering


def least_cost(cost_model, partner_demand, steering):
    sold, bought = (cp.Variable(partner_demand.sell_slope.shape, nonneg=True) for _ in range(2))
    own_kw, net_kw = cp.Variable(SLOTS), cp.sum(sold - bought, axis=0)
    cost = cp.sum(
        cp.multiply(0.5 / partner_demand.sell_slope, sold**2) - cp.multiply(partner_demand.sell_below, sold)
    )
    cost += cp.sum(
        cp.multiply(0.5 / partner_demand.buy_slope, bought**2) + cp.multiply(partner_demand.buy_above, bought)
    )
    cost += cost_model.own.a / 2 @ own_kw**2 + steering.tariff @ net_kw
    cost += steering.weight / 2 @ (net_kw - steering.target_kw) ** 2
    rules = [
        own_kw >= cost_model.own.min_kw,
        own_kw <= cost_model.own.max_kw,
        cp.abs(net_kw) <= 4.5,
        net_kw[5] <= 0.5,
    ]
    total_kw = own_kw
    for store in cost_model.stores:
        charge, discharge = cp.Variable(SLOTS, nonneg=True), cp.Variable(SLOTS, nonneg=True)
        gain = charge * store.charge_efficiency - discharge / store.discharge_efficiency
        stored = store.start_kwh + HOURS * cp.cumsum(gain)
        rules += [charge <= store.charge_kw, discharge <= store.discharge_kw]
        rules += [stored >= store.floor_kwh, stored <= store.ceiling_kwh]
        cost += store.wear * cp.sum(discharge) / store.discharge_efficiency
        total_kw = total_kw + discharge - charge
    cp.Problem(cp.Minimize(cost), [*rules, net_kw == total_kw]).solve(cp.CLARABEL)
    return net_kw.value


def assert_within_bounds(cost_model):
    for store, output_kw in zip(cost_model.stores, cost_model.outputs_kw, strict=True):
        drawn_kw = np.where(
            output_kw > 0, output_kw / store.discharge_efficiency, output_kw * store.charge_efficiency
        )
        stored_kwh = store.start_kwh - HOURS * drawn_kw.cumsum()
        assert (stored_kwh >= store.floor_kwh - 1e-6).all()
        assert (stored_kwh <= store.ceiling_kwh + 1e-6).all()
        assert (output_kw <= store.discharge_kw + 1e-9).all()
        assert (-output_kw <= store.charge_kw + 1e-9).all()


@pytest.mark.parametrize("cars", [0, 2])
@pytest.mark.parametrize("seed", range(12))
def test_the_answer_is_that_of_a_general_solver(seed, cars):
    cost_model, partner_demand, steering = case(seed, cars)

    net_kw, marginal = cost_model.respond(partner_demand, steering, np.arange(SLOTS))

    np.testing.assert_allclose(net_kw, least_cost(cost_model, partner_demand, steering), atol=2e-3)
    np.testing.assert_allclose(partner_demand.trades_kw(marginal).sum(axis=0), net_kw, atol=1e-9)
    assert_within_bounds(cost_model)


@pytest.mark.parametrize("seed", range(20))
def test_negative_prices_leave_every_store_within_its_bounds(seed):
    cost_model, partner_demand, steering = case(seed, seed % 2, prices=(-0.5, 0.2))

    net_kw, _ = cost_model.respond(partner_demand, steering, np.arange(SLOTS))

    assert_within_bounds(cost_model)
    assert np.abs(net_kw).max() <= 4.5 + 1e-5


def test_a_car_gets_its_energy_past_a_cap_that_forbids_it():
    cost_model, partner_demand, steering = case(0, cars=1)
    nothing = np.zeros(SLOTS)
    car_alone = StorageCost(QuadraticCost(nothing, nothing, nothing, nothing), cost_model.stores[1:])
    steering.min_kw[:] = 0.0

    net_kw, _ = car_alone.respond(partner_demand, steering, np.arange(SLOTS))

    assert net_kw.sum() * HOURS == pytest.approx(-2.0)
