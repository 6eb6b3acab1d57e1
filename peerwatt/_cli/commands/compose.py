import sys
from pathlib import Path
from typing import Annotated

import typer

from peerwatt._cli import live_flags
from peerwatt._cli.commands import AlgorithmOption, CommunityArgument, DesignOption, PolicyOption, SlotsOption
from peerwatt_schemas.errors import InputError


def command(
    community: CommunityArgument,
    out: Annotated[
        str | None, typer.Option(metavar="FILE", help="Default: docker-compose.yml. With -, print it.")
    ] = None,
    swarm: Annotated[bool, typer.Option("--swarm", help="Write stack.yml, for Docker Swarm.")] = False,
    node: Annotated[
        list[str] | None,
        typer.Option(
            metavar="LABEL[=NAMES]",
            help="A node of the swarm that runs a share of the members, or those named. Repeat it for each.",
        ),
    ] = None,
    workers: Annotated[
        int | None, typer.Option(help="Host the members in this many services. Default: one each.")
    ] = None,
    design: DesignOption = None,
    algorithm: AlgorithmOption = None,
    policy: PolicyOption = None,
    slots: SlotsOption = None,
    pace: live_flags.PaceOption = None,
    until_stopped: live_flags.UntilStoppedOption = False,
    listen: live_flags.ListenOption = None,
    hostname: live_flags.HostnameOption = None,
    certificate: live_flags.CertificateOption = None,
    key: live_flags.KeyOption = None,
    ca: live_flags.CaOption = None,
    remote_coordinator: Annotated[
        bool, typer.Option("--remote-coordinator", help="Leave the coordinator to another host.")
    ] = False,
) -> None:
    """Write the compose file that runs a community in containers."""
    from peerwatt._community.checks import check_study
    from peerwatt._community.markets import markets_of
    from peerwatt._compose.file import MARK, as_text, can_build, compose_file, image_name
    from peerwatt._compose.swarm.writing import write_secrets
    from peerwatt._loader.community_file import load, locate
    from peerwatt._run.live.options import live_options
    from peerwatt_broker.server import certificates

    if node and not swarm:
        raise InputError("--node needs --swarm; a compose file runs on one machine")
    live = live_options(pace, listen, hostname, certificate, key, ca, until_stopped)
    if certificate and key:
        certificates.read(certificate, key, ca)
    loaded = load(community, design=design, algorithm=algorithm, policy=policy, slots=slots)
    if not live:
        for market in markets_of(loaded):
            check_study(market.loaded.community)
    overrides = {"design": design, "algorithm": algorithm, "policy": policy, "slots": slots}
    path = Path(out if out and out != "-" else "stack.yml" if swarm else "docker-compose.yml")
    stack = None
    try:
        if out != "-" and path.exists() and not path.read_bytes().startswith(MARK.encode()):
            raise InputError(f"{path} was not written by Peerwatt, so it is left alone; choose another --out")
        if swarm:
            stack = write_secrets(loaded, path, live, remote_coordinator, node or (), workers)
            contents = stack.contents
        else:
            file = locate(community)
            contents = compose_file(loaded, file, path.parent, overrides, live, remote_coordinator, workers)
        if out == "-":
            sys.stdout.write(as_text(contents))
            return
        path.write_text(as_text(contents), "utf-8")
    except OSError as error:
        raise InputError(f"cannot write {error.filename or path}: {error.strerror}") from None
    print(f"Wrote {path}.")
    if stack:
        print(f"Keep {stack.secrets}/ private: it holds every password, cost and profile.")
        print(f"{'It goes on with' if stack.resumed else 'The results will be in'} {stack.results}/.")
    if not can_build():
        print(f"First build the image in a clone of Peerwatt: docker build --tag {image_name()} .")
    if swarm:
        print(f"Start it with: docker stack deploy --compose-file {path} {loaded.community.name}")
    else:
        print(f"Start it with: docker compose {f'--file {path} ' if out else ''}up")
