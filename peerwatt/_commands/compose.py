import sys
from pathlib import Path
from typing import Annotated

import typer

from peerwatt._commands import AlgorithmOption, CommunityArgument, DesignOption, PolicyOption, SlotsOption
from peerwatt._live import flags
from peerwatt_schemas.errors import InputError


def command(
    community: CommunityArgument,
    out: Annotated[str, typer.Option(metavar="FILE", help="With -, print it.")] = "docker-compose.yml",
    design: DesignOption = None,
    algorithm: AlgorithmOption = None,
    policy: PolicyOption = None,
    slots: SlotsOption = None,
    pace: flags.PaceOption = None,
    listen: flags.ListenOption = None,
    hostname: flags.HostnameOption = None,
    certificate: flags.CertificateOption = None,
    key: flags.KeyOption = None,
    ca: flags.CaOption = None,
    remote_coordinator: Annotated[
        bool, typer.Option("--remote-coordinator", help="Leave the coordinator to another host.")
    ] = False,
) -> None:
    """Write the compose file that runs a community in containers."""
    from peerwatt._compose.file import HEADER, as_text, can_build, compose_file, image_name
    from peerwatt._files.community_file import load, locate
    from peerwatt._live.options import live_options
    from peerwatt_broker import certificates

    live = live_options(pace, listen, hostname, certificate, key, ca)
    if certificate and key:
        certificates.read(certificate, key, ca)
    study = load(community, design=design, algorithm=algorithm, policy=policy, slots=slots)
    overrides = {"design": design, "algorithm": algorithm, "policy": policy, "slots": slots}
    path = Path(out)
    text = as_text(compose_file(study, locate(community), path.parent, overrides, live, remote_coordinator))
    if out == "-":
        sys.stdout.write(text)
        return
    try:
        if path.exists() and not path.read_bytes().startswith(HEADER.encode()):
            raise InputError(f"{path} was not written by Peerwatt, so it is left alone; choose another --out")
        path.write_text(text, "utf-8")
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None
    print(f"Wrote {path}.")
    if not can_build():
        print(f"First build the image in a clone of Peerwatt: docker build --tag {image_name()} .")
    print(f"Start it with: docker compose {'' if out == 'docker-compose.yml' else f'--file {path} '}up")
