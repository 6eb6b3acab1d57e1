"""The README and the manual: links lead somewhere, and every command, option and key is there."""

import re
import shlex

import pytest
import typer

from peerwatt._cli.main import app
from peerwatt_schemas.community.file import Community, Market
from peerwatt_schemas.community.member import Battery, Member
from support.manual import PAGES
from support.needs import ROOT

EACH_PAGE = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
REFERENCE = ROOT / "docs" / "reference.md"
COMMANDS = typer.main.get_command(app).commands


@EACH_PAGE
def test_every_link_leads_to_a_file(page):
    targets = re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text())
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text()
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in readme] == []


@EACH_PAGE
def test_every_command_and_option_exists(page):
    text = page.read_text().replace("\\\n", " ")
    for line in re.findall(r"(?:^|`)(?:\$ )?peerwatt ([a-z][^`\n#|>]*)", text, re.M):
        verb, *words = shlex.split(line)
        known = {name for option in COMMANDS[verb].params for name in (*option.opts, *option.secondary_opts)}
        used = {word.strip("[],.").partition("=")[0] for word in words if word.lstrip("[").startswith("--")}
        assert used <= known | {"--help"}, line


def test_the_reference_names_every_command_and_key():
    pages = "".join(page.read_text() for page in PAGES)
    assert [name for name in COMMANDS if f"`{name} " not in REFERENCE.read_text()] == []
    keys = [key for model in (Community, Market, Member, Battery) for key in model.model_fields]
    assert [key for key in keys if not re.search(rf"[`. {{]{key}[`:.]", pages)] == []
