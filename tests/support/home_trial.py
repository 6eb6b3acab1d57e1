"""The fault simulation of a live market: real homes beside a standing member, in the open or sealed."""

import copy

from peerwatt._loader.community_file import load
from peerwatt._process.nodes import node_for
from peerwatt._run.live.amending import LiveCommunity
from peerwatt._run.live.changes import change_community
from peerwatt._run.live.site import Site
from peerwatt_agents.guest.member import agent_for
from peerwatt_broker.runtime.node import Node
from peerwatt_broker.runtime.wire import Wire
from peerwatt_broker.sealing.keys import admit
from peerwatt_observer.ledger.database import Ledger
from peerwatt_schemas.base import COORDINATOR, EXTERNAL_GRID
from peerwatt_schemas.config.process import Connection, ParticipantInfo, ProcessConfig
from peerwatt_schemas.messages.admission import OPERATOR, GuestList, Invitation
from peerwatt_schemas.topics import CHANNELS, EVERYONE
from support.faults import Trial, _Computer, _Disk
from support.homes import AttachedHome, reading
from support.promise import Witness
from support.rogues import kind_of

MEMBER, GUEST, CONNECTION_KW = "home", "guest", 11
FEES = {"local": 0.01, "imports": 0.04}
_ANNOUNCEMENTS = 5


class _HomeDisk(_Disk):
    """A real home does not know what it did while it was away, so only its outcomes are held to the books."""

    slots = None

    def private_record(self, *, outcomes=True):
        entries = [entry for entry in super().private_record(outcomes=outcomes) if "outcome" in entry]
        return [
            entry for entry in entries if self.slots is None or entry["outcome"]["first_slot"] in self.slots
        ]


class _Insider(Witness):
    """Hears a sealed message as its sender wrote it."""

    def __init__(self, network, opened):
        super().__init__(network)
        self._plain = opened

    def _hear(self, sender, packet):
        super()._hear(sender, self._plain(packet))


class HomeTrial(Trial):
    """A meter fails. In a plain market a guest comes and may be revoked, and in others the fees change."""

    def __init__(self, source, folder, seed=0):
        super().__init__(source, folder, seed)
        self._contents, self._site = source, Site(self.folder)
        # So fast that each window follows the last at once.
        self.configs = {
            each.name: each for each in LiveCommunity.start(self._site, self.loaded, 10**5).publish()
        }
        self._texts, self._homes, self._load = {}, {}, 2000
        self.agreements, self.bills, self.terms, self.fee_slot = [], [], {}, None
        self.network.taps.clear()
        self.witness = _Insider(self.network, self._opened)
        self._takes_guests = "fees" not in source["market"]
        for name in (MEMBER, GUEST)[: 1 + self._takes_guests]:
            keyrings = {each.name: each.keyring for each in self.configs.values() if each.keyring}
            self.configs[name] = ProcessConfig(
                community=self.loaded.community.name,
                run=self.folder.run,
                name=name,
                role="prosumer",
                settings={},
                keyring=admit(name, keyrings) if keyrings else None,
            )
            self.saved_states[name] = _HomeDisk()

    def schedule(self):
        self._at_some_point(self._break_meter)
        if self._takes_guests:
            self._announce(1, [ParticipantInfo(name=GUEST, connection_kw=CONNECTION_KW)])
            if self.chance.random() < 0.3:
                self._at_some_point(lambda: self._announce(2, []))
        else:
            self.when(
                lambda _, packet: kind_of(packet) == "verdict", lambda: self.after(0, self._change_fees)
            )
        return super().schedule()

    def run(self, **checks):
        return super().run(terms=self.terms, **checks)

    def start(self, name):
        self._down.discard(name)
        config, disk = self.configs[name], self.saved_states[name]
        disk.fails = False
        if name in self.network.nodes:
            return
        if name == COORDINATOR:
            self.witness.coordinator_restarted()
        node = self._home(config, disk) if name in (MEMBER, GUEST) else node_for(config, disk)
        if sealer := node._wire.sealer:
            close = sealer.seal.close

            def close_and_keep(topic, receiver, text):
                self._texts[sealed := close(topic, receiver, text)] = text, receiver, sealer.seal
                return sealed

            sealer.seal.close = close_and_keep
        computer = _Computer(self, node, *self.clocks.get(name, (0.0, 1.0)))
        self.network.attach(computer, self.slowness.get(name, 10))

    def misbehave(self, name, misdeed, *seconds):
        """A rogue has its own keys, so it seals what it has twisted."""
        super().misbehave(name, misdeed, *seconds)
        twist = self.misdeeds[name]

        def sealed(packet, chance):
            if packet.payload not in self._texts:
                return [packet] if self.loaded.community.privacy == "sealed" else twist(packet, chance)
            _, receiver, seal = self._texts[packet.payload]
            return [
                each._replace(payload=seal.close(each.topic, receiver, each.payload))
                for each in twist(self._opened(packet), chance)
            ]

        self.misdeeds[name] = sealed

    def _resume(self):
        super()._resume()
        if self._takes_guests:
            with Ledger(self.folder.ledger) as ledger:
                [(first, last)] = ledger.rows(
                    "SELECT min(slot), max(slot) FROM dispatch WHERE agent = ?", GUEST
                )
            self.saved_states[GUEST].slots = self.terms[GUEST] = (
                range(0) if first is None else range(first, last + 1)
            )
            if first is None:
                del self.terms[GUEST]

    def _opened(self, packet):
        private = CHANNELS[kind_of(packet)].receiver != EVERYONE
        return (
            packet._replace(payload=self._texts[packet.payload][0])
            if private and packet.payload in self._texts
            else packet
        )

    def _home(self, config, disk):
        name = config.name
        if name == MEMBER:
            battery = {"capacity_kwh": 4, "power_kw": 1, "control": "market", "wear": 0.01}
            keys = {"load": reading("load", "W"), "soc": reading("soc", "%"), "battery": battery}
        else:
            keys = {"topic": "offer", "stale_seconds": None}
        home = self._homes[name] = AttachedHome(self.network, name, CONNECTION_KW, tick_seconds=0, **keys)
        home.say(load=self._load, soc=50, offer={"min_kw": -6, "max_kw": 0, "a": 0.04, "b": 0.38})
        device, cleared, billed = home.controller, home.controller.cleared, home.controller.billed
        device.cleared = lambda told: (self.agreements.append((name, told)), cleared(told))
        device.billed = lambda told: (self.bills.append((name, told)), billed(told))
        invitation = Invitation(
            **config.model_dump(include={"community", "run", "name"}),
            member=name == MEMBER or None,
            connection_kw=CONNECTION_KW,
            currency="EUR",
            partners=[*(member.name for member in self.loaded.community.members), EXTERNAL_GRID],
            broker=Connection(host="", port=0),
        )
        agent = agent_for(config, disk.load(), invitation, device)
        agent.open_in_secret(0)
        return Node(config, disk, agent)

    def _break_meter(self):
        self._load = self.chance.choice(("unavailable", 800_000))
        self._tell(f"the meter of {MEMBER} says {self._load}")
        self._homes[MEMBER].say(load=self._load)

    def _announce(self, seq, guests):
        self._tell(f"the guest list has {[guest.name for guest in guests]}")
        signer = self.configs[COORDINATOR].model_copy(update={"name": "operator", "role": ""})
        packet = Wire(signer).encode(GuestList(run=self.folder.run, seq=seq, participants=guests), EVERYONE)
        self._latest_list = packet
        for second in range(_ANNOUNCEMENTS):
            self.after(second, lambda: self.network.publish(OPERATOR, self._latest_list))

    def _change_fees(self):
        after = copy.deepcopy(self._contents)
        after["market"]["fees"] = FEES
        self.fee_slot = change_community(self._site, load(after)).first_slot
        self._tell(f"the fees change from slot {self.fee_slot}")
