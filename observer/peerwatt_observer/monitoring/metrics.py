"""A run's figures for Prometheus. No query here reads more than the slots' table and the latest slot."""

from collections.abc import Iterator

from prometheus_client import CollectorRegistry, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from peerwatt_observer.ledger.database import PUBLIC, Ledger
from peerwatt_observer.ledger.members import members_of
from peerwatt_observer.ledger.pulse import read_pulse
from peerwatt_observer.monitoring.health import health_of
from peerwatt_observer.trace.writer import message_count

_OF_THE_LATEST_SLOT = {
    "rounds": "Rounds of negotiation",
    "min_voltage_pu": "The lowest voltage",
    "max_voltage_pu": "The highest voltage",
    "max_loading_percent": "The highest loading of a line or transformer",
}
_SLOT_COUNTS = {
    "slots": ("count(*)", "Slots that have been booked."),
    "unsettled_slots": ("total(NOT settled)", "Slots that did not settle, or were missed."),
    "violations": ("count(problem)", "Slots that broke a limit."),
}


class _Figures(Collector):
    def __init__(self, ledger: Ledger | None) -> None:
        self._ledger = ledger

    def collect(self) -> Iterator[Metric]:
        ledger = self._ledger
        healthy = ledger is not None and health_of(ledger).ok
        yield GaugeMetricFamily("peerwatt_healthy", "1 while /health answers ok.", healthy)
        if ledger is not None:
            yield from _of_the_run(ledger)
            yield from _of_the_latest_slot(ledger)
            yield from _of_the_members(ledger)


def _of_the_run(ledger: Ledger) -> Iterator[Metric]:
    [counts] = ledger.rows(f"SELECT {', '.join(sql for sql, _ in _SLOT_COUNTS.values())} FROM slots")
    for (name, (_, text)), count in zip(_SLOT_COUNTS.items(), counts, strict=True):
        yield CounterMetricFamily(f"peerwatt_{name}", text, count)
    yield CounterMetricFamily("peerwatt_missed_slots", "Slots that were over unopened.", ledger.missed_slots)
    yield CounterMetricFamily("peerwatt_messages", "Messages that the recorder heard.", message_count(ledger))
    size = ledger.value("PRAGMA page_count") * ledger.value("PRAGMA page_size")
    yield GaugeMetricFamily("peerwatt_ledger_bytes", "The size of run.sqlite.", size)
    if (pulse := read_pulse(ledger)) and pulse.booked_at:
        text = "When a window was last booked."
        yield GaugeMetricFamily("peerwatt_last_booking_timestamp_seconds", text, pulse.booked_at)


def _of_the_latest_slot(ledger: Ledger) -> Iterator[Metric]:
    slot = ledger.next_slot - 1
    for row in ledger.rows(f"SELECT {', '.join(_OF_THE_LATEST_SLOT)} FROM slots WHERE slot = ?", slot):
        for (name, text), value in zip(_OF_THE_LATEST_SLOT.items(), row, strict=True):
            if value is not None:
                yield GaugeMetricFamily(f"peerwatt_{name}", f"{text} in the latest slot.", value)
    for name in ("import_price", "export_price"):
        query = "SELECT value FROM figures WHERE name = ? AND agent = ? AND slot = ?"
        for (price,) in ledger.rows(query, name, PUBLIC, slot):
            yield GaugeMetricFamily(f"peerwatt_{name}", "The supplier's, per kWh, in the latest slot.", price)


def _of_the_members(ledger: Ledger) -> Iterator[Metric]:
    online, power, status = (
        GaugeMetricFamily(f"peerwatt_member_{name}", text, labels=["member", *labels])
        for name, text, *labels in (
            ("online", "1 while it is connected to the broker."),
            ("power_kw", "Its booked power in the latest slot, positive when fed in."),
            ("status", "1 for its outcome in the latest slot.", "status"),
        )
    )
    members, presence = set(members_of(ledger)), dict(ledger.rows("SELECT agent, state FROM presence"))
    query = "SELECT agent, power_kw, status FROM dispatch WHERE slot = ?"
    for name, power_kw, outcome in ledger.rows(query, ledger.next_slot - 1):
        if name in members:
            online.add_metric([name], presence.get(name) == "online")
            power.add_metric([name], power_kw)
            status.add_metric([name, outcome], 1)
    yield from (online, power, status)


def metrics_text(ledger: Ledger | None) -> bytes:
    """In Prometheus' text format. With no ledger, the run has not started."""
    registry = CollectorRegistry()
    registry.register(_Figures(ledger))
    return generate_latest(registry)
