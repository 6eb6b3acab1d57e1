"""A home's latest readings. One that is stale, unreadable or impossible counts as missing."""

import json
import logging
import math
from collections.abc import Callable, Mapping
from typing import Any

from peerwatt_schemas.config.agent_file import (
    UNITS,
    ChargeReading,
    EnergyReading,
    PowerReading,
    Reading,
    SwitchReading,
    TemperatureReading,
)

MAX_PAYLOAD_BYTES = 2**18
_MAX_KW = 1e6
_CREDIBLE_C = (-70.0, 100.0)
_SWITCH = {"on": 1.0, "true": 1.0, "1": 1.0, "off": 0.0, "false": 0.0, "0": 0.0}


class Impossible(ValueError):
    """A number that this home cannot have measured."""


def pick(payload: bytes, path: str | None) -> Any:
    """The value at this path of a JSON payload."""
    text = payload[:MAX_PAYLOAD_BYTES].decode("utf-8", "replace").strip()
    try:
        value = json.loads(text)
        for step in path.split(".") if path else ():
            value = value[int(step)] if isinstance(value, list) else value[step]
    except (ValueError, LookupError, TypeError, RecursionError):
        raise ValueError(f"has no {path or 'JSON'} in {text[:40]!r}") from None
    return value


def number(value: Any) -> float:
    """Sensors send numbers as text, too."""
    try:
        result = float(value.strip('"') if isinstance(value, str) else value)
    except (ValueError, TypeError, OverflowError):
        result = math.nan
    if isinstance(value, bool) or math.isnan(result):
        raise ValueError(f"is {value!r:.42}, which is no number")
    return result


def parse(reading: Reading, payload: bytes, max_kw: float = _MAX_KW) -> float:
    """In kW, in kWh, in °C, or as a share. The `ValueError` says what came instead."""
    text = payload[:MAX_PAYLOAD_BYTES].decode("utf-8", "replace").strip()
    value = pick(payload, reading.path) if reading.path else text
    if isinstance(reading, SwitchReading):
        if (state := _SWITCH.get(str(value).strip('"').lower())) is None:
            raise ValueError(f"is {value!r:.42}, which is neither on nor off")
        return state
    if isinstance(reading, TemperatureReading):
        celsius = number(value) if reading.unit == "C" else (number(value) - 32) / 1.8
        if not _CREDIBLE_C[0] <= celsius <= _CREDIBLE_C[1]:
            raise Impossible(f"is {value!r:.42}, which cannot be right in °{reading.unit}")
        return celsius
    assert isinstance(reading, PowerReading | ChargeReading | EnergyReading)
    result = number(value) * UNITS[reading.unit]
    if isinstance(reading, PowerReading):
        if abs(result) > (limit_kw := reading.max_kw or max_kw):
            raise Impossible(
                f"is {value!r:.42} {reading.unit}, and more than {limit_kw:g} kW cannot be right"
            )
        return result * reading.sign
    if not 0 <= result <= (1.0 if isinstance(reading, ChargeReading) else _MAX_KW):
        raise Impossible(f"is {value!r:.42}, which cannot be right in {reading.unit}")
    return result


class Readings:
    def __init__(
        self, readings: Mapping[str, Reading], max_kw: float, clock: Callable[[], float], log: logging.Logger
    ) -> None:
        self.topics = {reading.topic for reading in readings.values()}
        self.missing: dict[str, str] = {}
        """As of the last call of `fresh`, with the cause."""
        self._readings, self.max_kw, self._clock, self._log = readings, max_kw, clock, log
        self._latest: dict[str, tuple[float, float] | ValueError] = {
            key: ValueError("has not arrived") for key in readings
        }

    def hear(self, topic: str, payload: bytes) -> None:
        for key, reading in self._readings.items():
            if reading.topic == topic:
                try:
                    self._latest[key] = parse(reading, payload, self.max_kw), self._clock()
                except ValueError as error:
                    self._latest[key] = error

    def is_impossible(self, key: str) -> bool:
        return isinstance(self._latest.get(key), Impossible)

    def fresh(self) -> dict[str, float]:
        values, missing = {}, {}
        for key, reading in self._readings.items():
            latest = self._latest[key]
            if isinstance(latest, ValueError):
                missing[key] = str(latest)
            elif self._clock() - latest[1] > (reading.stale_seconds or math.inf):
                missing[key] = f"is older than {reading.stale_seconds:g} s"
            else:
                values[key] = latest[0]
            # A broken meter sends another wrong number every few seconds.
            if key in missing and missing[key].split(",")[-1] != self.missing.get(key, "").split(",")[-1]:
                self._log.warning("the %s reading on %s %s", key, reading.topic, missing[key])
            elif key in self.missing and key not in missing:
                self._log.info("the %s reading is back", key)
        self.missing = missing
        return values
