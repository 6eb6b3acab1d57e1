"""Days that cannot be cleared, and files that cannot be run."""

import pandapower
import pytest

from peerwatt._cli.commands import check
from peerwatt._loader.community_file import load
from peerwatt_schemas.errors import InputError
from support.day_ahead import coal_and_gas, congested, market, unit
from support.markets import simulate, street, write


def must_run(contents):
    contents["members"][0]["unit"]["min_kw"] = 60.0
    return contents


def owing_certificates(contents):
    contents["members"][2]["quota"] = {"required": 0.2}
    return contents


@pytest.mark.parametrize(
    ("contents", "named"),
    [
        (coal_and_gas(2, [100.0, 250.0]), "the power balance (demand exceeds what can be supplied at 01:00)"),
        (
            must_run(coal_and_gas(2, [30.0, 100.0])),
            "the power balance (supply exceeds what can be used at 00:00)",
        ),
        (coal_and_gas(2, [100.0, 200.1]), "the power balance (demand exceeds"),
        (
            coal_and_gas(2, [100.0, 190.0], reserve={"load_share": 0.15}),
            "the upward spinning reserve at 01:00",
        ),
        (
            must_run(coal_and_gas(1, 65.0, reserve={"load_share": 0.15})),
            "the downward spinning reserve at 00:00",
        ),
        (coal_and_gas(2, carbon={"cap_kg": 24 * 30.0}), "the carbon cap"),
        (coal_and_gas(2, 180.0, carbon={"within_allowances": True}), "the limit of emissions to allowances"),
        (coal_and_gas(2, carbon={"allowances_kg": 24 * 40.0}), "the cap on allowances"),
        (owing_certificates(coal_and_gas(2)), "the certificate balance"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_day_that_cannot_clear_names_its_constraint_and_bills_nothing(tmp_path, contents, named):
    results = simulate(contents, tmp_path)

    assert results.summary["unsettled_slots"] == contents["slots"]
    cause = results.summary["problems"][0]["cause"]
    assert f"it founders on {named}" in cause
    assert " and on " not in cause
    assert not results.bills.amount.any()
    assert results.summary["rounds"]["max"] < 500


def test_a_line_that_cannot_carry_the_load_is_named(tmp_path):
    contents = congested(tmp_path, rating_kw=20.0)

    results = simulate(contents, tmp_path)

    assert not results.ok
    assert "it founders on the limit of line 0-2 at 00:00" in results.summary["problems"][0]["cause"]


TOWN = {"name": "town", "load": 5.0}


@pytest.mark.parametrize(
    ("contents", "message"),
    [
        (market([TOWN | {"pv": 1.0}]), "got load and pv"),
        (market([{"name": "idle"}]), "got none"),
        (market([TOWN | {"cost": {"b": 0.1}}]), r"cost: has no use .* with load"),
        (
            market([TOWN], external_grid={"import_price": 0.3, "export_price": 0.1}),
            "external_grid.import_price: has no use",
        ),
        (
            market([TOWN], market={"design": "day-ahead", "algorithm": "rci"}),
            "expected admm in design day-ahead",
        ),
        (market([TOWN | {"connection_kw": 4.0}]), "is below its firm load of 5 kW"),
        (
            market([TOWN], rules={"objective": "emissions", "lost_load_penalty": 1.0}),
            "no way to cut emissions",
        ),
        (
            market([TOWN | {"flexibility": 0.1, "utility": {"b": 2.0}}], rules={"lost_load_penalty": 1.0}),
            "above the lost_load_penalty",
        ),
        (market([unit("coal", 10.0, 0.0, 0.1, min_kw=11.0)]), "min_kw: is above the 10 kW"),
        (
            market([unit("coal", 10.0, 0.0, 0.1, contract_kwh=[300.0, 400.0])]),
            "can deliver 240 on 2024-06-01",
        ),
        (market([unit("coal", 10.0, 0.0, 0.1, contract_kwh=[9.0, 1.0])]), r"as \[least, most\]"),
        (
            market([unit("dam", 10.0, 0.0, 0.1, min_kw=5.0, energy_budget_kwh=50.0)]),
            "the 120 kWh that min_kw",
        ),
        (
            market([unit("coal", [10.0, 0.0], 0.0, 0.1, min_kw=8.0, ramp_down_kw=1.0)], 2),
            "ramps are too slow",
        ),
        (
            market([{"name": "wind", "wind": {"speed": [5.0], "rated_kw": 1.0}}], 2),
            "speed: expected 2 values",
        ),
        (street(day_ahead={}), "day_ahead: has no use in design bilateral; it belongs to day-ahead"),
        (
            street() | {"members": [TOWN | {"quota": {"required": 0.1}}]},
            "quota: has no use in design bilateral; it belongs to day-ahead",
        ),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_mistake_is_named_before_anything_starts(contents, message):
    with pytest.raises(InputError, match=message):
        load(contents)


def test_check_refuses_a_second_reference_bus(tmp_path):
    contents = congested(tmp_path)
    net = pandapower.from_json(contents["grid"]["file"])
    pandapower.create_ext_grid(net, net.bus.index[-1])
    pandapower.to_json(net, contents["grid"]["file"])

    with pytest.raises(InputError, match="needs a grid with one ext_grid"):
        check.command(str(write(tmp_path, contents)))
