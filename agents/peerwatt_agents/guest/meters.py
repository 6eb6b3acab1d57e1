"""A home that is known by its meters: from readings to an offer, and from the outcome to a set point."""

import json
import logging
import math
from collections.abc import Callable
from typing import Any

from peerwatt_agents.designs.peer_to_peer.home_plan import HomePlan
from peerwatt_agents.designs.peer_to_peer.negotiation.cost_model import CostModel, QuadraticCost
from peerwatt_agents.guest.role import Cleared, Slot
from peerwatt_schemas.community.member import Member
from peerwatt_schemas.config.agent_file import UNITS, ChargeReading, Home, PowerReading, Reading

_MAX_PAYLOAD_BYTES = 2**18
_MAX_KW = 1e6


def parse(reading: Reading, payload: bytes) -> float:
    """In kW, or as a share. The `ValueError` says what came instead."""
    value: Any = payload[:_MAX_PAYLOAD_BYTES].decode("utf-8", "replace").strip()
    shown = repr(value[:40])
    if reading.path:
        try:
            value = json.loads(value)
            for step in reading.path.split("."):
                value = value[int(step)] if isinstance(value, list) else value[step]
        except (ValueError, LookupError, TypeError, RecursionError):
            raise ValueError(f"has no {reading.path} in {shown}") from None
        shown = repr(value)[:40]
    try:
        number = float(value.strip('"') if isinstance(value, str) else value) * UNITS[reading.unit]
    except (ValueError, TypeError, OverflowError):
        number = math.nan
    if isinstance(value, bool) or math.isnan(number):
        raise ValueError(f"is {shown}, which is no number")
    low, high = (0.0, 1.0) if isinstance(reading, ChargeReading) else (-_MAX_KW, _MAX_KW)
    if not low <= number <= high:
        raise ValueError(f"is {shown}, which cannot be right in {reading.unit}")
    return number * reading.sign if isinstance(reading, PowerReading) else number


class Meters:
    """With no load reading it falls back. With none for PV or charge, it counts on no PV or no battery."""

    def __init__(
        self,
        name: str,
        home: Home,
        connection_kw: float,
        clock: Callable[[], float],
        publish: Callable[[str, str], None],
    ) -> None:
        self._name, self._home, self._connection_kw = name, home, connection_kw
        self._clock, self._publish = clock, publish
        self._log = logging.getLogger(f"peerwatt.{name}")
        given = {"load": home.load, "pv": home.pv, "soc": home.soc}
        self.readings = {key: reading for key, reading in given.items() if reading}
        self._latest: dict[str, tuple[float, float] | str] = dict.fromkeys(self.readings, "has not arrived")
        self._missing: dict[str, str] = {}
        self._battery_kw: list[float] = []

    def hear(self, topic: str, payload: bytes) -> None:
        for key, reading in self.readings.items():
            if reading.topic == topic:
                try:
                    self._latest[key] = parse(reading, payload), self._clock()
                except ValueError as error:
                    self._latest[key] = str(error)

    def cost_model(self, slots: list[Slot], fallback: QuadraticCost) -> CostModel:
        home, values = self._home, self._fresh_values()
        self._battery_kw = [0.0] * len(slots)
        if "load" in self._missing:
            return fallback
        # A meter at the connection reads below zero when the home feeds in, and an inverter does at night.
        surplus_kw = values.get("pv", 0.0) - values.get("load", 0.0)
        member = Member(
            name=self._name,
            connection_kw=self._connection_kw,
            load=max(-surplus_kw, 0.0),
            pv=max(surplus_kw, 0.0),
            battery=home.battery if "soc" in values else None,
            flexibility=home.flexibility,
            cost=home.cost,
            utility=home.utility,
        )
        state = {"soc": values["soc"]} if member.battery else {}
        plan = HomePlan(member, slots[0].hours, 0, len(slots), state)
        self._battery_kw = (plan.surplus_kw - surplus_kw).tolist()
        return plan.cost_model

    def cleared(self, slots: list[Cleared]) -> None:
        schedule = [
            {
                "start": slot.start.isoformat(),
                "end": slot.end.isoformat(),
                "setpoint_kw": round(power_kw, 4) + 0.0,
                "battery_kw": round(battery_kw, 4) + 0.0,
                "price": None if price is None else round(price, 5),
            }
            for (slot, power_kw, price), battery_kw in zip(slots, self._battery_kw, strict=False)
        ]
        first = schedule[0]
        for key in ("setpoint_kw", "battery_kw", "price"):
            if first[key] is not None:
                self._publish(key, str(first[key]))
        priced = [each for each in schedule if each["price"] is not None]
        rates = [{"start": each["start"], "end": each["end"], "value": each["price"]} for each in priced]
        self._publish("rates", json.dumps(rates))
        self._publish("state", json.dumps(first | {"missing": sorted(self._missing), "schedule": schedule}))

    def _fresh_values(self) -> dict[str, float]:
        values, missing = {}, {}
        for key, reading in self.readings.items():
            latest = self._latest[key]
            if isinstance(latest, str):
                missing[key] = latest
            elif self._clock() - latest[1] > (reading.stale_seconds or math.inf):
                missing[key] = f"is older than {reading.stale_seconds:g} s"
            else:
                values[key] = latest[0]
            if key in missing and missing[key] != self._missing.get(key):
                self._log.warning("the %s reading on %s %s", key, reading.topic, missing[key])
            elif key in self._missing and key not in missing:
                self._log.info("the %s reading is back", key)
        self._missing = missing
        return values
