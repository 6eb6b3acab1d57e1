"""The community of the fault tests: as small as can still show every fault."""

from support.markets import community

DEADLINE_SECONDS, SILENCE_SECONDS = 40, 4


def hamlet(slots=3, algorithm="admm", window_slots=1, steady=False, **fields):
    """A home with a battery, an engine and a flexible buyer. If steady, only the battery changes."""

    def profile(*pattern):
        return [pattern[0 if steady else slot % len(pattern)] for slot in range(slots)]

    battery = {"capacity_kwh": 10, "power_kw": 1.5, "soc": 0.2}
    members = [
        {"name": "roof", "pv": profile(5.0, 5.0, 0.0), "load": profile(1.0, 1.0, 3.0), "battery": battery},
        {"name": "engine", "generator": 10.0, "cost": {"a": 0.02, "b": 0.12}, "connection_kw": 20},
        {
            "name": "dairy",
            "load": profile(6.0, 6.0, 5.0),
            "flexibility": 0.5,
            "utility": {"a": 0.04, "b": 0.38},
        },
    ]
    market = {
        "algorithm": algorithm,
        "window_slots": window_slots,
        "deadline_seconds": DEADLINE_SECONDS,
        "silence_seconds": SILENCE_SECONDS,
    }
    return community(members, slots=slots, market=market | fields.pop("market", {}), **fields)
