"""A battery that starts outside its range: no energy is invented, and none is thrown away."""

from datetime import UTC, datetime

import numpy as np
import pytest

from peerwatt_agents.designs.peer_to_peer.negotiation.cost_model import QuadraticCost
from peerwatt_agents.guest.device import Slot
from peerwatt_agents.guest.market_view import KeptView, MarketView
from peerwatt_agents.guest.meters import Meters
from peerwatt_observer.ledger.database import Ledger
from peerwatt_schemas.config.agent_file import Home
from support.markets import community, simulate

BATTERY = {
    "capacity_kwh": 10,
    "power_kw": 2,
    "soc_min": 0.15,
    "soc_max": 0.9,
    "charge_efficiency": 1,
    "discharge_efficiency": 1,
}


def socs(results):
    with Ledger(results.folder) as ledger:
        return [soc for (soc,) in ledger.rows("SELECT value FROM figures WHERE name = 'soc' ORDER BY slot")]


def test_under_its_floor_it_starts_there_and_waits_for_a_surplus(tmp_path):
    home = {"name": "home", "load": 1.0, "pv": [0.0, 1.5, 0.0], "battery": BATTERY | {"soc": 0.14}}
    assert socs(simulate(community([home], slots=3), tmp_path)) == pytest.approx([0.14, 0.19, 0.15])


@pytest.mark.parametrize("design", ["bilateral", "transactive", "day-ahead"])
@pytest.mark.parametrize("soc", [0.14, 0.95])
def test_one_that_plans_returns_to_its_range_with_energy_that_is_metered(tmp_path, design, soc):
    home = {"name": "home", "battery": BATTERY | {"soc": soc, "control": "market"}}
    contents = community([home, {"name": "flat", "load": 3.0}], slots=3, market={"design": design})
    contents["external_grid"] = {"import_price": [0.5, 0.1, 0.3], "export_price": 0.0}
    if design == "day-ahead":
        del contents["external_grid"]
        contents["members"].append({"name": "engine", "generator": 20.0, "cost": {"a": 0.05, "b": 0.1}})
    load_kw = 0.0 if design == "day-ahead" else home.setdefault("load", 1.0)
    results = simulate(contents, tmp_path)

    output_kw = results.dispatch.query("agent == 'home'").power_kw.to_numpy() + load_kw
    assert socs(results) == pytest.approx(soc - np.cumsum(output_kw) / 10, abs=1e-5)
    assert all(0.15 - 1e-6 <= each <= 0.9 + 1e-6 for each in socs(results))


def test_a_reading_under_the_floor_is_taken_as_it_is():
    readings = {"load": {"topic": "load", "unit": "kW"}, "soc": {"topic": "soc", "unit": "%"}}
    meters = Meters("home", Home(**readings, battery=BATTERY | {"power_kw": 20}), 30, lambda: 0)
    meters.hear("load", b"-9")
    meters.hear("soc", b"5")
    outlook = MarketView(30, KeptView()).outlook([Slot(datetime(2024, 6, 1, tzinfo=UTC), 1.0)])
    offer = meters.offer(outlook, QuadraticCost(*np.zeros((4, 1)))).cost_model
    # From 5 % to 90 % takes 8.5 of the 9 kWh.
    assert offer.max_kw == pytest.approx([0.5])
