"""Finds the live run that a command is to work on: on this host, or in the containers around it."""

import os
from pathlib import Path

from peerwatt import _compose as paths
from peerwatt._compose.site import compose_site
from peerwatt._run.live.site import Site, site_of


def in_compose() -> bool:
    return paths.IN_COMPOSE in os.environ


def find_site(run: Path | None) -> Site:
    return compose_site() if in_compose() else site_of(run)
