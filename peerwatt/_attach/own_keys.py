"""The keys that an attached home makes for itself, in a sealed community."""

from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from peerwatt_schemas.config.agent_file import AgentFile
from peerwatt_schemas.errors import InputError
from peerwatt_schemas.messages.admission import Invitation

if TYPE_CHECKING:
    from peerwatt_broker.sealing.agreement import OwnKeys


def state_folder(path: Path, invitation: Invitation) -> Path:
    """Of the agent whose file this is."""
    return path.parent / f"{invitation.name}.state" / invitation.run


def own_keys(path: Path, file: AgentFile, invitation: Invitation) -> "OwnKeys | None":
    """None in a community that is not sealed."""
    if invitation.keyring is None:
        if stated := [key for key in ("fingerprints", "key_log") if getattr(file, key)]:
            raise InputError(
                f"{path}: {key}: has no use, for {invitation.community} is not sealed" for key in stated
            )
        return None
    # Only a sealed community pays for loading the ciphers.
    from peerwatt_broker.sealing.agreement import OwnKeys
    from peerwatt_broker.sealing.key_log import KeyRecord, append
    from peerwatt_broker.sealing.pins import own_identity

    identity = own_identity(state_folder(path, invitation))
    if file.key_log is None:
        return OwnKeys(identity, file.fingerprints)
    log = path.parent / file.key_log
    blank = KeyRecord(format=1, community=invitation.community, run=invitation.run, name=invitation.name)
    append(log, blank.model_copy(update={"keyring": invitation.keyring}))

    def keep(other: str, key: bytes) -> None:
        append(log, blank.model_copy(update={"agreed": {other: key.hex()}}))

    return OwnKeys(identity, file.fingerprints, keep)


class KeyListing(NamedTuple):
    lines: list[str]
    swapped: bool


def list_keys(path: Path, file: AgentFile, invitation: Invitation) -> KeyListing:
    """The home's own fingerprint, and that of everyone whose key it has pinned."""
    from peerwatt_broker.sealing.pins import Pins, fingerprint, own_identity, public_hex

    if invitation.keyring is None:
        raise InputError(f"{invitation.community} is not sealed, so its members have no keys")
    folder = state_folder(path, invitation)
    pins = Pins.load(folder)
    rows = [(invitation.name, fingerprint(public_hex(own_identity(folder))), "this home's own")]
    swaps = {name: fingerprint(identity) for name, identity in pins.refused.items()}
    for name in sorted({*pins.pinned, *file.fingerprints}):
        keys, expected = pins.pinned.get(name), file.fingerprints.get(name)
        if keys is None or expected not in (None, fingerprint(keys.identity)):
            rows.append((name, str(expected), "expected, and not yet seen"))
            swaps |= {name: fingerprint(keys.identity)} if keys else {}
        elif expected:
            rows.append((name, expected, "compared"))
        else:
            rows.append(
                (name, fingerprint(keys.identity), "not yet compared" if keys.own else "run by the operator")
            )
    width = max(len(name) for name, _, _ in rows)
    lines = [f"{name:<{width}}  {shown}  {state}" for name, shown, state in rows]
    lines.append("With anyone who is not listed, this home uses a key that the operator dealt.")
    lines += [
        f"SWAPPED: {shown} was announced as the key of {name}, and is not." for name, shown in swaps.items()
    ]
    return KeyListing(lines, bool(swaps))
