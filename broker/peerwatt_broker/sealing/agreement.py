"""Keys that two processes agree between themselves, where one of them runs at a member's home.

Each announces a signed X25519 key, whose private half is only ever in its memory and is renewed every hour.
The pair's key follows from the two, and from the key that was dealt. So the operator cannot work it out, and
nothing on either disk opens a recorded message. There is no handshake, so a lost message does no harm.
"""

import functools
import logging
import math
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path

from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey
from cryptography.hazmat.primitives.asymmetric.x25519 import X25519PrivateKey, X25519PublicKey
from cryptography.hazmat.primitives.hashes import SHA256
from cryptography.hazmat.primitives.kdf.hkdf import HKDF

from peerwatt_broker.role import Refused
from peerwatt_broker.sealing.keys import pair_key, signing_key
from peerwatt_broker.sealing.pins import Pins, fingerprint, public_hex
from peerwatt_schemas.base import MAX_MEMBERS
from peerwatt_schemas.config.keyring import Keyring
from peerwatt_schemas.messages.keys import PublicKeys

RENEWAL_SECONDS = 3600.0
GRACE_SECONDS = 60.0
"""How long a key that has been replaced still opens the messages that were on their way."""


@dataclass(frozen=True)
class OwnKeys:
    """Of an attached home."""

    identity: Ed25519PrivateKey
    fingerprints: Mapping[str, str] = field(default_factory=dict)
    """Those that its owner has compared. No other key is accepted under these names, dealt or announced."""
    on_agreed: Callable[[str, bytes], None] | None = None
    """Called with the partner and each new key of the pair."""


class Agreement:
    def __init__(
        self, name: str, run: str, keyring: Keyring, folder: Path | None, own: OwnKeys | None
    ) -> None:
        self._name, self._run, self._folder, self._own = name, run, folder, own
        self._dealt = functools.lru_cache(MAX_MEMBERS)(functools.partial(pair_key, keyring))
        self._log = logging.getLogger(f"peerwatt.{name}")
        self.identity = own.identity if own else signing_key(keyring.secret)
        self._expected = own.fingerprints if own else {}
        self._pins = Pins.load(folder)
        for other, keys in list(self._pins.pinned.items()):
            if self._expected.get(other) not in (None, fingerprint(keys.identity)):
                # The owner's word counts for more than what was seen first.
                del self._pins.pinned[other]
                self._pins.refused[other] = keys.identity
        self._exchange: X25519PrivateKey | None = None
        self._retired: tuple[float, X25519PrivateKey] | None = None
        """The one before it, and until when it is kept."""
        self._current: dict[str, bytes] = {}
        self._replaced: dict[str, list[tuple[float, bytes]]] = {}
        """By partner: keys that still open, and until when."""
        self._renew_at = math.inf
        self._on_dealt_keys: set[str] = set()
        self._announcement_due = False
        if own or self._pins.pinned:
            self._renew(-math.inf)

    @property
    def due_at(self) -> float:
        expiring = [self._retired, *(each for keys in self._replaced.values() for each in keys)]
        return min([self._renew_at, *(each[0] for each in expiring if each)])

    def announcement(self) -> PublicKeys | None:
        """None while no home with keys of its own is known."""
        self._announcement_due = False
        if self._exchange is None:
            return None
        return PublicKeys(
            run=self._run,
            identity=public_hex(self.identity),
            exchange=self._exchange.public_key().public_bytes_raw().hex(),
            serial=self._pins.serial,
            own=self._own is not None,
        )

    def step(self, now: float) -> PublicKeys | None:
        """Renews and forgets keys when it is time. Returns what to announce."""
        if self._exchange is None:
            return None
        if now >= self._renew_at:
            self._renew(now)
        if self._renew_at == math.inf:
            self._renew_at = now + RENEWAL_SECONDS
        if self._retired and self._retired[0] <= now:
            self._retired = None
        kept = {name: [each for each in keys if each[0] > now] for name, keys in self._replaced.items()}
        self._replaced = {name: keys for name, keys in kept.items() if keys}
        return self.announcement() if self._announcement_due else None

    def hear(self, sender: str, keys: PublicKeys, now: float) -> None:
        """`keys` bear the signature of their own identity."""
        known = self._pins.pinned.get(sender)
        if sender == self._name:
            if keys.identity != public_hex(self.identity):
                self._announcement_due |= self._pins.refused.get(sender) != keys.identity
                self._refuse(sender, keys, fingerprint(public_hex(self.identity)))
            return
        expected = fingerprint(known.identity) if known else self._expected.get(sender)
        if expected not in (None, fingerprint(keys.identity)):
            self._refuse(sender, keys, str(expected))
            return
        if known and keys.serial <= known.serial:
            return
        if not known and not ((keys.own or self._own) and len(self._pins.pinned) < MAX_MEMBERS):
            return
        if self._retired and known:
            # It may have renewed before it heard that this end has.
            self._agree(self._retired[1], sender, keys, now)
        self._agree(self._exchange or self._renew(now), sender, keys, now)
        if not known:
            self._log.info("pinned the key of %s: %s", sender, fingerprint(keys.identity))
        self._pins.pinned[sender] = keys
        self._pins.save(self._folder)

    def pair_keys(self, other: str) -> list[bytes]:
        """Those that open its messages. The first also seals. Once there is an agreed one, none is dealt."""
        if other in self._current:
            return [self._current[other], *(key for _, key in self._replaced.get(other, ()))]
        if other in self._expected:
            return []
        if self._own and other not in self._on_dealt_keys:
            self._on_dealt_keys.add(other)
            self._log.warning("%s has announced no key, so the one that the operator dealt is used", other)
        return [self._dealt(other)]

    def _renew(self, now: float) -> X25519PrivateKey:
        self._retired = (now + GRACE_SECONDS, self._exchange) if self._exchange else None
        self._exchange, self._renew_at, self._announcement_due = X25519PrivateKey.generate(), math.inf, True
        # The clock keeps it rising if the folder is lost, and the folder does if the clock is set back.
        self._pins = self._pins.model_copy(
            update={"serial": max(self._pins.serial + 1, int(1e3 * time.time()))}
        )
        self._pins.save(self._folder)
        for other, keys in self._pins.pinned.items():
            self._agree(self._exchange, other, keys, now)
        return self._exchange

    def _agree(self, exchange: X25519PrivateKey, other: str, keys: PublicKeys, now: float) -> None:
        theirs = bytes.fromhex(keys.exchange)
        try:
            shared = exchange.exchange(X25519PublicKey.from_public_bytes(theirs))
        except ValueError:
            raise Refused("its exchange key is one that anybody can guess") from None
        both = b"".join(sorted([theirs, exchange.public_key().public_bytes_raw()]))
        key = HKDF(SHA256(), 32, self._dealt(other), b"agreed " + both).derive(shared)
        if other in self._current:
            # Both ends may renew at once, which makes three keys out of date.
            self._replaced[other] = [
                (now + GRACE_SECONDS, self._current[other]),
                *self._replaced.get(other, ()),
            ][:3]
        self._current[other] = key
        if self._own and self._own.on_agreed:
            self._own.on_agreed(other, key)

    def _refuse(self, name: str, keys: PublicKeys, expected: str) -> None:
        if self._pins.refused.get(name) != keys.identity:
            self._pins.refused[name] = keys.identity
            self._pins.save(self._folder)
            self._log.error(
                "THE KEY OF %s HAS BEEN SWAPPED: %s was announced in place of %s, and is refused",
                name,
                fingerprint(keys.identity),
                expected,
            )
