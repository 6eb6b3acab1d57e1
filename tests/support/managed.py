"""Random communities with managers, and their optimum, worked out from the file's contents alone."""

import itertools
import random

import cvxpy as cp
import numpy as np

from support.markets import community, street

GRID = "external-grid"


def managed_street(design="managed", **market):
    """The sellers have one manager and the buyers another."""
    managers = [{"name": "east", "members": ["roof", "engine"]}, {"name": "west"}]
    return street(managers=managers, market={"design": design, **market})


def random_community(seed, members=6, slots=2):
    chance = random.Random(seed)

    def between(low, high):
        return round(chance.uniform(low, high), 4)

    def profile(low, high):
        return [between(low, high) for _ in range(slots)]

    homes = []
    for number in range(members):
        if number % 2:
            own = {"generator": profile(0, 12), "cost": {"a": between(0, 0.03), "b": between(0.02, 0.2)}}
        else:
            own = {"load": profile(2, 10), "flexibility": 0.5}
            own["utility"] = {"a": between(0, 0.03), "b": between(0.3, 0.5)}
        homes.append({"name": f"home-{number}", **own})
    names = [home["name"] for home in homes]
    managers = [{"name": f"manager-{number}", "members": []} for number in range(chance.randint(2, 3))]
    fees = {}
    for name in names:
        manager = chance.choice(managers)
        manager["members"].append(name)
        fees[name] = {other: between(0, 0.05) for other in (*names, GRID) if other != name}
        fees[name][manager["name"]] = between(0, 0.025)
    for manager in managers:
        others = [other["name"] for other in managers if other is not manager]
        manager["preferences"] = {"partners": {other: {"buy": between(0, 0.01)} for other in others}}
        fees[manager["name"]] = {GRID: between(0, 0.01)}
    return community(homes, slots=slots, managers=managers, market={"fees": {"table": fees}})


def _routes(contents, design):
    members = [member["name"] for member in contents["members"]]
    pairs = []
    if design != "managed":
        pairs += itertools.combinations([*members, GRID], 2)
    if design != "bilateral":
        pairs += [(each["name"], name) for each in contents["managers"] for name in each["members"]]
        pairs += itertools.combinations([*(each["name"] for each in contents["managers"]), GRID], 2)
    return [*pairs, *((other, one) for one, other in pairs)]


def least_social_cost(contents, design):
    """For what `random_community` makes, in hourly slots."""
    slots, tariff = contents["slots"], contents["external_grid"]
    fees = contents["market"]["fees"]["table"]
    wishes = {each["name"]: each["preferences"]["partners"] for each in contents["managers"]}
    routes = _routes(contents, design)
    rates = [
        fees.get(seller, {}).get(buyer, 0)
        + fees.get(buyer, {}).get(seller, 0)
        + wishes.get(buyer, {}).get(seller, {}).get("buy", 0)
        + (seller == GRID) * tariff["import_price"]
        - (buyer == GRID) * tariff["export_price"]
        for seller, buyer in routes
    ]
    flow_kw = cp.Variable((len(routes), slots), nonneg=True)

    def total_kw(name, end):
        return np.array([route[end] == name for route in routes], float) @ flow_kw

    cost = cp.sum(np.array(rates) @ flow_kw)
    rules = [total_kw(name, 0) == total_kw(name, 1) for name in wishes]
    for member in contents["members"]:
        sold_kw, bought_kw = total_kw(member["name"], 0), total_kw(member["name"], 1)
        if "generator" in member:
            rules += [bought_kw == 0, sold_kw <= np.array(member["generator"])]
            cost += member["cost"]["a"] / 2 * cp.sum_squares(sold_kw) + member["cost"]["b"] * cp.sum(sold_kw)
        else:
            load_kw, worth = np.array(member["load"]), member["utility"]
            rules += [sold_kw == 0, bought_kw <= load_kw, bought_kw >= load_kw * (1 - member["flexibility"])]
            cost += worth["a"] / 2 * cp.sum_squares(bought_kw) - worth["b"] * cp.sum(bought_kw)
    return cp.Problem(cp.Minimize(cost), rules).solve(cp.CLARABEL)
