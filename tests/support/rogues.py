"""Ways for a member to misbehave. Each turns a packet of an honest member into what is published instead."""

import json

from peerwatt_broker.runtime.throttle import MAX_MESSAGES_PER_SECOND
from peerwatt_schemas.topics import CHANNELS


def kind_of(packet):
    return packet.topic.split("/")[3]


def _rewrites(*kinds):
    """For a misdeed that changes the fields of some kinds of message, in place."""

    def wrap(change):
        def misdeed(packet, chance):
            if kind_of(packet) not in kinds:
                return [packet]
            fields = json.loads(packet.payload)
            change(fields, chance)
            return [packet._replace(payload=json.dumps(fields).encode())]

        return misdeed

    return wrap


def malformed(packet, chance):
    payload = packet.payload
    broken = (payload[: len(payload) // 2], chance.randbytes(40), b"null", payload.replace(b"[", b"[NaN,"))
    return [packet if kind_of(packet) == "status" else packet._replace(payload=chance.choice(broken))]


def oversized(packet, chance):
    limit = CHANNELS[kind_of(packet)].max_bytes
    return [packet._replace(payload=packet.payload + b" " * limit) if limit <= 2**20 else packet]


def _scale(fields, column, factor):
    for part in (fields, *fields.get("trades", {}).values()):
        if column in part:
            part[column] = [max(-1e12, min(1e12, (value or 1) * factor)) for value in part[column]]


@_rewrites("trade", "report", "position")
def absurd_powers(fields, chance):
    _scale(fields, "power_kw", 1e9)


@_rewrites("trade", "position")
def absurd_prices(fields, chance):
    _scale(fields, "price", chance.choice((-1e9, 1e9)))


def wrong_windows(packet, chance):
    @_rewrites("trade", "report", "position")
    def shift(fields, chance):
        fields["window"] = max(0, fields["window"] + chance.choice((-5, -1, 1, 1_000)))

    return [packet, *shift(packet, chance)]


def flood(packet, chance):
    final = b'"final":true' in packet.payload
    return [packet] * (MAX_MESSAGES_PER_SECOND + 200 if final and chance.random() < 0.1 else 2)


@_rewrites("report")
def false_report(fields, chance):
    fields["power_kw"] = [power + 1.5 for power in fields["power_kw"]]


@_rewrites("position")
def greedy_position(fields, chance):
    for trade in fields["trades"].values():
        trade["price"] = [
            price * (3 if power > 0 else 0.3)
            for power, price in zip(trade["power_kw"], trade["price"], strict=True)
        ]
        trade["power_kw"] = [5 * power for power in trade["power_kw"]]


@_rewrites("trade")
def never_agrees(fields, chance):
    fields["power_kw"] = [chance.uniform(-5, 5) for _ in fields["power_kw"]]
    fields["price"] = [chance.uniform(0, 1) for _ in fields["price"]]
    fields.pop("agreed", None)


@_rewrites("report")
def never_content(fields, chance):
    fields.update(idle=False, unsettled=[0], disputed=[])


@_rewrites("report")
def never_final(fields, chance):
    fields["final"] = False


@_rewrites("report")
def deaf_to_signals(fields, chance):
    fields["signal"] = 0


def never_reports(packet, chance):
    return [] if kind_of(packet) == "report" else [packet]


MISDEEDS = {
    "malformed": malformed,
    "oversized": oversized,
    "absurd powers": absurd_powers,
    "absurd prices": absurd_prices,
    "wrong windows": wrong_windows,
    "flood": flood,
    "false report": false_report,
    "greedy position": greedy_position,
    "never agrees": never_agrees,
    "never content": never_content,
    "never final": never_final,
    "deaf to signals": deaf_to_signals,
    "never reports": never_reports,
}
