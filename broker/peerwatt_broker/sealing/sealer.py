"""All the cryptography of one process in a sealed community."""

import math
from pathlib import Path

from peerwatt_broker.role import Refused
from peerwatt_broker.sealing.agreement import Agreement, OwnKeys
from peerwatt_broker.sealing.seal import Seal, is_signed_by, signed, unsigned
from peerwatt_schemas.config.keyring import Keyring
from peerwatt_schemas.config.process import ProcessConfig
from peerwatt_schemas.messages.keys import PublicKeys


class Sealer:
    def __init__(self, config: ProcessConfig, keyring: Keyring, own: OwnKeys | None) -> None:
        self._run, self._coordinator = config.run, keyring.coordinator
        folder = Path(config.folder) if config.folder else None
        self.agreement = Agreement(config.name, config.run, keyring, folder, own)
        self.seal = Seal(config.run, self.agreement.pair_keys)
        self.due_at = math.inf
        """When `step` must be called, even if nothing arrives."""

    def sign(self, topic: str, text: bytes) -> bytes:
        return signed(self.agreement.identity, self._run, topic, text)

    def verify(self, topic: str, payload: bytes) -> bytes:
        if not is_signed_by(self._coordinator, self._run, topic, payload):
            raise Refused("it does not bear the coordinator's signature for this run")
        return unsigned(payload)

    def hear_keys(self, topic: str, sender: str, payload: bytes, now: float) -> None:
        try:
            keys = PublicKeys.model_validate_json(unsigned(payload))
        except ValueError:
            raise Refused("it is no signed announcement of keys") from None
        # The broker may still hold those of an earlier run.
        if keys.run != self._run:
            return
        if not is_signed_by(keys.identity, self._run, topic, payload):
            raise Refused("it does not bear the signature of the key that it announces")
        self.agreement.hear(sender, keys, now)
        self.seal.forget_old_keys()

    def step(self, now: float) -> PublicKeys | None:
        """Returns what to announce."""
        announcement = self.agreement.step(now)
        if now >= self.due_at:
            self.seal.forget_old_keys()
        self.due_at = self.agreement.due_at
        return announcement
