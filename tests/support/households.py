"""A generated street in which every home keeps hours of its own."""

import numpy as np

from support.markets import community


def household_market(homes=10, days=1, seed=0, slot_minutes=15, solar_share=0.4, **fields):
    """Each load has a base, a morning and an evening peak, and appliances that switch on at random."""
    chance = np.random.default_rng(seed)
    hour = (np.arange(days * 1440 // slot_minutes) + 0.5) * slot_minutes / 60

    def bump(at, hours):
        return np.exp(-(((hour % 24 - at) / hours) ** 2))

    sun = np.maximum(np.sin((hour % 24 - 6) / 14 * np.pi), 0) * np.repeat(
        chance.uniform(0.5, 1, days), len(hour) // days
    )
    members = []
    for number in range(homes):
        habit = chance.uniform(0.5, 1.5) * bump(chance.uniform(6, 10), 1.2)
        habit += chance.uniform(1, 2.5) * bump(chance.uniform(17, 22), 2)
        appliances = (chance.random(len(hour)) < 0.05 + 0.1 * habit) * chance.uniform(0.5, 2, len(hour))
        load_kw = chance.uniform(0.5, 2) * ((0.25 + habit) * chance.lognormal(0, 0.2, len(hour)) + appliances)
        member = {"name": f"home-{number:02}", "load": load_kw.round(3).tolist()}
        if number < solar_share * homes:
            member["pv"] = (chance.uniform(3, 10) * sun).round(3).tolist()
        members.append(member)
    return community(members, slots=len(hour), slot_minutes=slot_minutes, start="2024-06-03 00:00", **fields)
