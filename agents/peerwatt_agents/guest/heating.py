"""An attached home's heat pump: from its thermometers to what a plan starts from."""

from collections.abc import Mapping

from peerwatt_schemas.community.file import Calendar
from peerwatt_schemas.community.heat_pump import HeatPump
from peerwatt_schemas.config.agent_file import HomeHeatPump, Reading

_OUTDOOR_RANGE_C = (-70.0, 60.0)


def heating_readings(pump: HomeHeatPump) -> dict[str, Reading | None]:
    return {"heat_charge": pump.charge, "tank": pump.tank, "indoor": pump.indoor, "outdoor": pump.outdoor}


def heating_now(
    given: HomeHeatPump, values: Mapping[str, float], calendar: Calendar
) -> tuple[HeatPump, float]:
    """The pump as it is to be planned, and the heat that it has in store.

    If it cannot tell what is stored, it plans with no store, and so follows the demand.
    """
    fields = {key: getattr(given, key) for key in HeatPump.model_fields}
    for key in ("heat_kw", "cop", "outdoor_c"):
        if isinstance(by_hour := fields[key], list):
            fields[key] = [by_hour[calendar.time(slot).hour] for slot in range(calendar.slots)]
    if "outdoor" in values:
        fields["outdoor_c"] = min(max(values["outdoor"], _OUTDOOR_RANGE_C[0]), _OUTDOOR_RANGE_C[1])
    if (stored_kwh := _stored_kwh(given, values)) is None:
        building = given.building and given.building.model_copy(
            update={"warmer_by_k": 0.0, "kwh_per_k": None}
        )
        fields |= {"tank_kwh": 0.0, "tank_litres": None, "tank_c": None, "building": building}
        fields["flow_c"] = given.water_c if given.cop is None else None
    return HeatPump.model_construct(**fields), stored_kwh or 0.0


def _stored_kwh(pump: HomeHeatPump, values: Mapping[str, float]) -> float | None:
    """Below zero if it is colder than it should be. The plan then makes that up at once."""
    if any(each and key not in values for key, each in heating_readings(pump).items() if key != "outdoor"):
        return None
    tank_kwh = values.get("heat_charge", 0.0) * pump.tank_capacity_kwh
    if pump.tank and pump.tank_c:
        lowest_c, highest_c = pump.tank_c
        tank_kwh = pump.tank_capacity_kwh * (values["tank"] - lowest_c) / (highest_c - lowest_c)
    rooms_kwh = 0.0
    if pump.indoor and (building := pump.building):
        rooms_kwh = building.capacity_kwh * min(
            (values["indoor"] - pump.indoor_c) / building.warmer_by_k, 1.0
        )
    # A hot tank can warm the rooms, but warm rooms cannot heat the water.
    return tank_kwh + (min(rooms_kwh, 0.0) if tank_kwh < 0 else rooms_kwh)
