"""Communities of the design `transactive`."""

import copy
import dataclasses
import tempfile
from pathlib import Path

import numpy as np
import pandapower

from peerwatt._run.api import clear
from peerwatt_observer.ledger.database import Ledger
from peerwatt_schemas.community.file import Community
from support.feeders import feeder
from support.markets import community

BATTERY = {"capacity_kwh": 10.0, "power_kw": 5.0, "soc": 0.0, "wear": 0.01}


def lane(folder, **fields):
    """Four homes whose batteries would all charge in the second hour, behind a transformer of 20 kVA.

    With no folder to write the grid to, it has none.
    """
    if folder:
        pandapower.to_json(feeder(trafo_mva=0.02), grid := Path(folder, "lane.json"))
        fields = {"grid": {"file": str(grid), "policy": "adder", "voltage_pu": [0.9, 1.1]}} | fields
    homes = [
        {"name": name, "bus": bus, "aggregator": aggregator, "load": [1, 1, 1, evening], "battery": BATTERY}
        for name, bus, aggregator, evening in (
            ("ash", 2, "north", 4.5),
            ("birch", 2, "north", 4.4),
            ("cedar", 3, "south", 4.3),
            ("damson", 3, "south", 4.2),
        )
    ]
    price = [0.07, 0.05, 0.08, 0.3]
    aggregators = [
        {"name": "north", "buy_margin": 0.1},
        {"name": "south", "buy_margin": 0.3, "sell_margin": -0.5},
    ]
    contents = community(
        copy.deepcopy(homes),
        slots=4,
        market={"design": "transactive"},
        external_grid={"import_price": price, "export_price": [0.0] * 4},
        transactive={"aggregators": aggregators},
    )
    return contents | fields


def edited(loaded, edit):
    """The study with its community changed, without reading the grid again."""
    contents = loaded.community.model_dump(mode="json", exclude_defaults=True)
    edit(contents)
    return dataclasses.replace(loaded, community=Community.model_validate(contents))


def variation(hou, seed):
    """`hou` with other prices, loads, PV and states of charge, another limit, and either kind of adder."""
    chance = np.random.default_rng(seed)

    def edit(contents):
        price = np.roll(contents["external_grid"]["import_price"], chance.integers(-2, 3))
        price = (
            price * chance.uniform(0.7, 1.6) + chance.normal(0, 0.012, len(price)) - chance.uniform(0, 0.03)
        )
        contents["external_grid"] = {"import_price": price.tolist(), "export_price": price.tolist()}
        section = contents["transactive"]
        section["up_price"], section["down_price"] = (
            (price + side * 0.2 * abs(price)).tolist() for side in (1, -1)
        )
        section["adder"]["scope"] = ("uniform", "bus")[seed % 2]
        contents["keep_trace_hours"] = 0.0
        contents["grid"]["max_loading_percent"] = chance.uniform(76, 92)
        for home in contents["members"]:
            home["load"] = (np.array(home["load"]) * chance.uniform(0.6, 1.5)).tolist()
            home["pv"] = (np.array(home["pv"]) * chance.uniform(0, 2.5)).tolist()
            home["battery"]["soc"] = chance.uniform(0.2, 0.5)

    return edited(hou, edit)


def cleared(loaded, folder):
    return clear(loaded, out=tempfile.mkdtemp(dir=folder), transport="memory")


def figure(results, name, agent):
    """A column of a member's private record."""
    with Ledger(results.folder) as ledger:
        query = "SELECT value FROM figures WHERE name = ? AND agent = ? ORDER BY slot"
        return np.array(ledger.rows(query, name, agent)).ravel()
