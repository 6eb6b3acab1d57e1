"""How often the external-grid agent must ask its community, with every other part solved exactly."""

import numpy as np
import pytest
from scipy.optimize import brentq

from peerwatt_agents.designs.upstream.response import Point, Response

PRICE = 0.08
CONGESTED = np.array([True])


def root(function):
    return brentq(function, -99, 99, xtol=1e-13)


def supply_of(chance, plants):
    a, b, most_kw = chance.uniform((0.001, 0, 4), (0.005, 0.03, 14), (plants, 3)).T
    return lambda price: np.clip((price - b) / a, 0, most_kw).sum() - plants


def offer(response, price):
    return response.answer(np.array([price]), np.zeros(1), np.zeros(1))


def ask(response, supply, cleared, firmly):
    [level], [slope] = (response.firm_question if firmly else response.question)(cleared, CONGESTED)
    price = root(lambda price: price - level + slope * supply(price))
    response.learn(Point(np.array([price]), np.array([supply(price)])))


@pytest.mark.parametrize(("communities", "plants"), [(2, 50), (5, 50), (3, 3)])
@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize(("firmly", "most"), [(False, 10), (True, 12)])
def test_behind_a_full_line_few_questions_find_the_true_price(communities, plants, seed, firmly, most):
    chance = np.random.default_rng(seed)
    supplies = [supply_of(chance, plants) for _ in range(communities)]
    line_kw = chance.uniform(0.6, 0.95) * sum(supply(PRICE) for supply in supplies)
    responses = [Response(Point(np.array([PRICE]), np.array([supply(PRICE)])), 0.2) for supply in supplies]

    for _ in range(most):
        price = root(lambda price: sum(offer(each, price).power_kw[0] for each in responses) - line_kw)
        doubtful = [each for each in responses if each.doubts(offer(each, price)).any()]
        for each in doubtful:
            ask(each, supplies[responses.index(each)], offer(each, price), firmly)

    assert not doubtful
    assert price == pytest.approx(root(lambda price: sum(f(price) for f in supplies) - line_kw), abs=1e-4)
