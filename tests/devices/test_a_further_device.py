"""The manual's boiler works with nothing but its schema and its one file."""

import re
import sys
import types

import pytest

from peerwatt_agents.designs.peer_to_peer.storage_plan import StoragePlan
from peerwatt_agents.designs.transactive.hems import Hems
from peerwatt_schemas.community import member
from peerwatt_schemas.community.file import Calendar
from peerwatt_schemas.profile import values
from support.needs import ROOT


def test_the_manual_s_boiler_heats_ahead_in_the_cheap_hour(monkeypatch):
    page = (ROOT / "docs" / "contributing" / "extending.md").read_text("utf-8")
    module = types.ModuleType("peerwatt_agents.devices.boiler")
    monkeypatch.setitem(sys.modules, module.__name__, module)
    for block in re.findall(r"test_a_further_device.py -->\n```python\n(.*?)```", page, re.DOTALL):
        exec(block, vars(module))
    monkeypatch.setattr(member, "DEVICE_KEYS", (*member.DEVICE_KEYS, "boiler"))

    class Member(member.Member):
        boiler: module.Boiler

    home = Member(name="ash", boiler={"power_kw": 3, "tank_kwh": 4, "water_kw": [2.0, 2.0, 2.0, 10.0]})
    calendar = Calendar(start="2024-01-01 00:00", slot_minutes=60, slots=4)
    price, nothing = values([0.1, 0.5, 0.3, 0.2], 0, 4), values(0.0, 0, 4)
    plan = StoragePlan(home, calendar, 0, 4, {})
    result = plan.carry_out_first(plan.without_market(price, nothing)[0], 2)
    schedule = Hems(nothing, nothing, plan.cost_model.stores).solve(price, nothing, nothing - 9, nothing)

    assert home.plans_ahead
    assert home.swing_kw == 3
    assert schedule.net_kw == pytest.approx([-2, -1, -3, -3])
    assert result.private_record["boiler_kw"] == pytest.approx([2, 1], abs=1e-4)
    assert result.state == pytest.approx({"water_kwh": 3}, abs=1e-4)
    assert plan.carry_out(schedule.net_kw).private_record["water_unmet_kwh"] == [0, 0, 0, 3]
