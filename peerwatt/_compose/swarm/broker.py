"""The `broker` service: it takes its accounts and certificates from its secrets, and keeps its guests."""

import sys

from peerwatt import _compose as paths
from peerwatt._compose import broker, swarm
from peerwatt._compose.swarm.secret_files import Files, unpack
from peerwatt._run.live.guest_registry import GuestRegistry, RegistryData
from peerwatt._run.live.hosting import listener_of
from peerwatt._run.live.options import TLS_PORT
from peerwatt_broker.disk import write_atomically
from peerwatt_broker.server.local import LOOPBACK
from peerwatt_broker.server.mosquitto import TlsListener, write_configuration
from peerwatt_schemas.errors import PeerwattError

ACCOUNTS, CERTIFICATE, KEY = "accounts.json", "stack-certificate.pem", "stack-key.pem"


def configure(registry: GuestRegistry, files: Files) -> None:
    folder = registry.folder
    folder.mkdir(parents=True, exist_ok=True, mode=0o700)
    entries = RegistryData.model_validate_json(files.pop(ACCOUNTS))
    if registry.exists and (kept := registry.read()).run == entries.run:
        entries = entries.model_copy(
            update={"seq": kept.seq, "guests": kept.guests, "keyrings": kept.keyrings}
        )
    registry.write(entries)
    for name, contents in files.items():
        write_atomically(
            (paths.STATE if name == paths.COORDINATOR_FILE else folder) / name, contents.decode()
        )
    inside = TlsListener("0.0.0.0", swarm.PORT, folder / CERTIFICATE, folder / KEY)
    outside = listener_of(registry, "0.0.0.0", TLS_PORT) if entries.outside else None
    # Plain text stays in this container, for `invite` and `revoke`.
    write_configuration(folder, entries.accounts(), LOOPBACK, paths.INSIDE_PORT, inside, outside)
    (folder / paths.DONE_FILE).touch()


if __name__ == "__main__":
    try:
        configure(GuestRegistry(paths.STATE / paths.REGISTRY), unpack())
    except PeerwattError as error:
        sys.exit(str(error))
    sys.exit(broker.main())
