"""A generated market in which every member has a curve of its own."""

import random

from support.markets import community


def quadratic_market(members=30, seed=0, **fields):
    """Half sell and half buy. At a price near 0.2, all but each tenth member are inside their bounds."""
    chance, listed = random.Random(seed), []
    for number in range(members):
        a, wanted_kw = chance.uniform(0.01, 0.03), chance.uniform(2, 5)
        room = 0.8 if number % 10 == 9 else chance.uniform(2, 3)
        if number % 2:
            own = {"generator": room * wanted_kw, "cost": {"a": a, "b": 0.2 - a * wanted_kw}}
        else:
            own = {
                "load": room * wanted_kw,
                "flexibility": 0.9,
                "utility": {"a": a, "b": 0.2 + a * wanted_kw},
            }
        listed.append({"name": f"member-{number:02}"} | own)
    return community(listed, **fields)
