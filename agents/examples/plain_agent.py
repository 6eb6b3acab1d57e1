"""An agent that follows docs/reference/protocol.md with only an MQTT client: a model for any language.

    python plain_agent.py NAME.invitation.json

It is a cold store that buys 1 to 4 kW. Power P costs it A/2·P² + B·P an hour, and P is negative when it buys.
"""

import contextlib
import json
import math
import select
import socket
import ssl
import sys
import time
from pathlib import Path

from paho.mqtt.client import CallbackAPIVersion, Client

A, B, MIN_KW, MAX_KW = 0.08, 0.45, -4.0, -1.0
TOLERANCE = 2e-4


def clip(value, low, high):
    return min(max(value, low), high)


class Trade:
    """With one partner in one slot. Powers are what this agent sells."""

    def __init__(self, reference_price):
        self.reference_price = self.price = self.heard_price = self.anchor_price = reference_price
        self.power = self.heard_power = self.anchor_power = 0.0
        self.said = (0.0, reference_price)
        self.penalty = reference_price / max(-MIN_KW, MAX_KW)
        self.peak = self.moved_power = self.moved_price = 0.0
        self.answers, self.recent = 0, (0.0, 0.0)

    def hear(self, power, price):
        self.heard_power, self.heard_price = -power, price
        said_power, said_price = self.said
        self.anchor_power = 0.35 * said_power - 0.65 * power
        self.anchor_price = 0.35 * said_price + 0.65 * price
        size, gap = max(abs(said_power), abs(power)), abs(said_power + power)
        if size > 1e-8 or self.peak:
            self.adapt((said_power - power) / 2, (said_price + price) / 2, size, gap)

    def adapt(self, mean_power, mean_price, size, gap):
        first, trading = not self.peak, size > 1e-8
        self.peak = max(self.peak, size)
        steps = (0, 0) if first else (mean_power - self.recent[0], mean_price - self.recent[1])
        self.recent = (mean_power - 0.3 * steps[0], mean_price - 0.3 * steps[1])
        self.moved_power = 0.3 * self.moved_power + abs(steps[0]) + 1e-30
        self.moved_price = 0.3 * self.moved_price + abs(steps[1]) + 1e-30
        typical_price = max(self.reference_price, abs(mean_price) / 4)
        natural, highest = typical_price / self.peak, typical_price / max(size / 1e4, gap / 5, 1e-30)
        target = clip(self.moved_price / self.moved_power, natural / 1e4, highest) if trading else natural
        gain = (0.3 if trading else 0.03) / (1 + self.answers / 500) ** 2
        self.penalty = min(natural if first else self.penalty * (target / self.penalty) ** gain, highest)
        self.answers += trading

    def power_at(self, marginal, tariff):
        power = self.anchor_power + (self.anchor_price - marginal) / self.penalty
        sold, bought = max(power - tariff / self.penalty, 0), min(power + tariff / self.penalty, 0)
        return sold * (MAX_KW > 0) + bought * (MIN_KW < 0)

    def is_near(self, power, price, volume):
        same_price = abs(self.price - price) <= TOLERANCE * max(abs(price), self.reference_price / 100)
        return same_price and abs(self.power - power) <= TOLERANCE * volume + 1e-8


def solve(trades, signal, slot):
    """Find the marginal cost at which the trades add up to the power that the agent wants. Returns that."""

    def steered(column, default=0.0):
        return column[signal["slots"].index(slot)] if column and slot in signal["slots"] else default

    weight = steered(signal.get("weight"))
    b = B + steered(signal.get("tariff")) - weight * steered(signal.get("target_kw"))
    low = clip(steered(signal.get("min_kw"), MIN_KW), MIN_KW, MAX_KW)
    high = clip(steered(signal.get("max_kw"), MAX_KW), MIN_KW, MAX_KW)
    tariffs = {name: steered(signal.get("trade_tariffs", {}).get(name)) for name in trades}
    below, above = -1e6, 1e6
    for _ in range(70):
        marginal = (below + above) / 2
        wanted = clip((marginal - b) / (A + weight), low, high)
        total = sum(trade.power_at(marginal, tariffs[name]) for name, trade in trades.items())
        below, above = (marginal, above) if wanted < total else (below, marginal)
    for name, trade in trades.items():
        trade.power = trade.power_at(marginal, tariffs[name])
        trade.price = trade.anchor_price + trade.penalty * (trade.anchor_power - trade.power)
    return wanted


class Agent:
    def __init__(self, invitation, publish):
        self.invitation, self.name, self.publish = invitation, invitation["name"], publish
        self.clock, self.seated, self.seq = None, False, 0

    def send(self, topic, **fields):
        self.publish(f"{topic}/{self.name}", {"window": self.clock["window"], **fields})

    def next_seq(self):
        # From the time, so that it still rises after a restart.
        self.seq = max(self.seq + 1, int(time.time() * 1000))
        return self.seq

    def hear(self, kind, sender, message):
        if kind == "clock" and message["run"] == self.invitation["run"]:
            self.follow(message)
        elif kind == "outcome":
            print(f"window {message['window']}: {message['status']}, {message['power_kw']} kW", flush=True)
        elif not self.seated or message.get("window") != self.clock["window"]:
            return
        elif kind == "signal" and message["seq"] > self.signal["seq"]:
            self.signal = message
        elif kind == "trade" and sender in self.trades and message["seq"] > self.heard.get(sender, -1):
            self.take(sender, message)

    def take(self, sender, message):
        pairs = zip(message["power_kw"], message["price"], strict=True)
        estimates = [(float(power), float(price)) for power, price in pairs]
        if len(estimates) != self.clock["slots"] or not all(math.isfinite(sum(each)) for each in estimates):
            raise ValueError("the estimate does not fit the window")
        is_first = sender not in self.heard
        self.heard[sender] = message["seq"]
        self.sent_at.pop(sender, None)
        for trade, estimate in zip(self.trades[sender], estimates, strict=True):
            # Anything new is answered, for its sender waits for that.
            if is_first or estimate != (-trade.heard_power, trade.heard_price):
                self.owed.add(sender)
            trade.hear(*estimate)

    def follow(self, clock):
        before, self.clock = self.clock, clock
        guests = clock.get("guests", [])
        self.seated = (
            self.name in guests and self.name not in clock["absent"] and clock["phase"] in ("open", "closing")
        )
        if not self.seated:
            self.publish(f"status/{self.name}", {"run": clock["run"], "state": "online"})
        if not before or before["window"] != clock["window"] or before["phase"] == "waiting":
            partners = [name for name in self.invitation["partners"] + guests if name != self.name]
            self.trades = {
                name: [Trade(clock["reference_price"]) for _ in range(clock["slots"])] for name in partners
            }
            self.signal, self.heard, self.sent_at, self.owed = {"seq": 0, "slots": []}, {}, {}, set(partners)
        if clock != before:
            self.reported, self.reported_at, self.last_word = None, -math.inf, None

    def work(self, now):
        if not self.seated:
            return
        clock, slots = self.clock, range(self.clock["slots"])
        present = {name: trades for name, trades in self.trades.items() if name not in clock["absent"]}
        net_kw = [
            solve({name: trades[slot] for name, trades in present.items()}, self.signal, slot)
            for slot in slots
        ]
        unsettled, idle, estimates = set(), True, {}
        for name, trades in present.items():
            volumes = [abs(power) / len(present) for power in net_kw]
            apart = {
                s
                for s in slots
                if not trades[s].is_near(trades[s].heard_power, trades[s].heard_price, volumes[s])
            }
            apart = apart if name in self.heard else set(slots)
            news = apart or not all(trades[s].is_near(*trades[s].said, volumes[s]) for s in slots)
            unsettled, idle = unsettled | apart, idle and not news
            estimates[name] = {"power_kw": [t.power for t in trades], "price": [t.price for t in trades]}
            my_turn = now - self.sent_at.get(name, -math.inf) >= 1
            if clock["phase"] == "open" and my_turn and (news or name in self.owed):
                self.send(f"trade/{name}", seq=self.next_seq(), **estimates[name])
                self.sent_at[name] = now
                self.owed.discard(name)
                for trade in trades:
                    trade.said = (trade.power, trade.price)
        report = {
            "signal": self.signal["seq"],
            "power_kw": net_kw,
            "unsettled": sorted(unsettled),
            "idle": idle,
        }
        if clock["phase"] == "closing":
            self.last_word = self.last_word or (report | {"final": True}, estimates)
            report, estimates = self.last_word
        news = report if idle or self.last_word else (report["signal"], idle)
        if news != self.reported or now - self.reported_at >= 1:
            self.reported, self.reported_at = news, now
            if self.last_word:
                self.send("position", revision=clock["revision"], trades=estimates)
            self.send("report", revision=clock["revision"], seq=self.next_seq(), **report)


def main(invitation):
    if invitation["protocol"] != 1:
        sys.exit(f"the community speaks protocol version {invitation['protocol']}, and this agent speaks 1")
    if "keyring" in invitation:
        sys.exit("the community is sealed, and this agent does not encrypt")
    broker, name, root = invitation["broker"], invitation["name"], f"peerwatt/v1/{invitation['community']}/"
    client = Client(CallbackAPIVersion.VERSION2, name)

    def publish(topic, message):
        is_status = topic.startswith("status/")
        client.publish(root + topic, json.dumps(message), qos=int(is_status), retain=is_status)

    def on_connect(client, _data, _flags, reason, _properties):
        if reason.is_failure:
            sys.exit(f"the broker refused {name}: {reason}")
        client.socket().setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        client.subscribe(
            [(root + each, 1) for each in ("clock", f"trade/{name}/+", f"signal/{name}", f"outcome/{name}")]
        )

    def on_message(_client, _data, packet):
        kind, *names = packet.topic.removeprefix(root).split("/")
        try:
            agent.hear(kind, names[-1] if names else None, json.loads(packet.payload))
        except (ValueError, LookupError, TypeError, AttributeError) as error:
            print(f"ignored a message on {packet.topic}: {error!r}", file=sys.stderr)

    agent = Agent(invitation, publish)
    client.on_connect, client.on_message = on_connect, on_message
    client.username_pw_set(broker["username"], broker["password"])
    client.tls_set_context(ssl.create_default_context(cadata=broker.get("ca_certificate")))
    offline = json.dumps({"run": invitation["run"], "state": "offline"})
    client.will_set(f"{root}status/{name}", offline, qos=1, retain=True)
    client.connect(broker["host"], broker["port"])
    while not (agent.clock and agent.clock["phase"] == "finished"):
        if client.loop(0.2):
            time.sleep(1)
            with contextlib.suppress(OSError):
                client.reconnect()
        elif not select.select([client.socket()], [], [], 0)[0]:
            # The inbox is empty.
            agent.work(time.monotonic())


if __name__ == "__main__":
    main(json.loads(Path(sys.argv[1]).read_text("utf-8")))
