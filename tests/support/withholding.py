"""Communities in which some members keep their private figures to themselves."""

import shutil

import yaml

from peerwatt._loader.community_file import BUNDLED
from peerwatt_observer.ledger.database import Ledger


def bundled(name, folder, *withholding):
    """A copy of a bundled community's file. By default its first member withholds."""
    shutil.copytree(BUNDLED, folder / "communities")
    file = folder / "communities" / name / "community.yaml"
    contents = yaml.safe_load(file.read_text("utf-8"))
    members = {member["name"]: member for member in contents["members"]}
    for member in withholding or [*members][:1]:
        members[member]["share_figures"] = False
    file.write_text(yaml.safe_dump(contents, sort_keys=False))
    return file


def private_figures(results):
    """Whose are in the ledger."""
    query = "SELECT DISTINCT agent FROM figures WHERE name IN ('value', 'curtailed_kw', 'pv_kw', 'soc')"
    with Ledger(results.folder) as ledger:
        return {agent for (agent,) in ledger.rows(query)}
