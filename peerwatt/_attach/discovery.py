"""What Home Assistant needs to make a device with the agent's sensors."""

from collections.abc import Mapping
from typing import Any

from peerwatt_agents.guest.controller import REPEAT_SECONDS
from peerwatt_schemas.messages.admission import Invitation

_MISSED_REPEATS = 3


def discovery(
    invitation: Invitation, prefix: str, below: str, stores: Mapping[str, str]
) -> tuple[str, dict[str, Any]]:
    """Its topic and payload. `below` is where the agent publishes, and `stores` names their set points."""
    device = f"peerwatt_{invitation.community}_{invitation.name}"
    limits = {"feed_in_limit_kw": "Feed-in limit", "draw_limit_kw": "Draw limit"}
    prices = {"price": "Price", "buy_price": "Buy price", "sell_price": "Sell price", "tariff": "Tariff"}
    power = {"device_class": "power", "unit_of_measurement": "kW", "state_class": "measurement"}
    price = {"unit_of_measurement": f"{invitation.currency}/kWh", "state_class": "measurement"}
    money = {"device_class": "monetary", "unit_of_measurement": invitation.currency, "state_class": "total"}
    mode = {
        "device_class": "enum",
        "options": ["market", "alone"],
        "json_attributes_topic": f"{below}/state",
        "json_attributes_template": "{{ {'reason': value_json.reason} | tojson }}",
    }
    attributes = {"json_attributes_topic": f"{below}/state"}
    kinds: list[tuple[Mapping[str, str], Mapping[str, Any]]] = [
        ({"setpoint_kw": "Set point", **stores}, power | attributes),
        (limits, power),
        (prices, price | attributes),
        ({"bill": "Bill", "bill_month": "Bill this month"}, money),
        ({"mode": "Mode"}, mode),
    ]
    components = {
        key: {
            "platform": "sensor",
            "name": name,
            "unique_id": f"{device}_{key}",
            "value_template": f"{{{{ value_json.{key} }}}}",
            "expire_after": round(_MISSED_REPEATS * REPEAT_SECONDS),
            **kind,
        }
        for names, kind in kinds
        for key, name in names.items()
    }
    return f"{prefix}/device/{device}/config", {
        "device": {"identifiers": [device], "name": f"Peerwatt {invitation.name}"},
        "origin": {"name": "Peerwatt"},
        "state_topic": f"{below}/state",
        "availability_topic": f"{below}/availability",
        "components": components,
    }
