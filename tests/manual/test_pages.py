"""The README and the manual: links lead somewhere, and the commands and files that they name exist."""

import re
import shlex

import pytest
import typer

from peerwatt._cli.main import app
from support.manual import DOCS, PAGES, TESTED_IN
from support.needs import ROOT

EACH_PAGE = pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
COMMANDS = typer.main.get_command(app).commands


def links(page):
    """Each as the file that it leads to, and the heading in it."""
    found = re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text())
    return [((page.parent / path).resolve() if path else page, anchor) for path, anchor in found]


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.M)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@EACH_PAGE
def test_every_link_leads_to_a_file_and_a_heading(page):
    assert [path for path, _ in links(page) if not path.exists()] == []
    assert [
        f"{path}#{anchor}" for path, anchor in links(page) if anchor and anchor not in anchors(path)
    ] == []


def test_the_index_lists_every_page():
    listed = {path for path, _ in links(DOCS / "index.md")}
    assert set(PAGES) - listed - {ROOT / "README.md", DOCS / "index.md"} == set(), "add it to docs/index.md"


@EACH_PAGE
def test_every_command_and_option_exists(page):
    text = page.read_text().replace("\\\n", " ")
    for line in re.findall(r"(?:^|`)(?:\$ )?peerwatt ([a-z][^`\n#|>]*)", text, re.M):
        verb, *words = shlex.split(line)
        known = {name for option in COMMANDS[verb].params for name in (*option.opts, *option.secondary_opts)}
        used = {word.strip("[],.").partition("=")[0] for word in words if word.lstrip("[").startswith("--")}
        assert used <= known | {"--help"}, line


@EACH_PAGE
def test_every_source_file_that_is_named_exists(page):
    """A path with a capital letter in it stands for a file of the reader's."""
    text = page.read_text()
    folders = "peerwatt|schemas|broker|agents|coordinator|observer|tests|benchmarks"
    paths = re.findall(rf"[` ]((?:{folders})/[a-z0-9_/]*(?:\.py|/))[` :\n]", text)
    assert [path for path in paths + re.findall(TESTED_IN, text) if not (ROOT / path).exists()] == []


def test_the_reference_names_every_command():
    reference = (DOCS / "reference" / "commands.md").read_text()
    assert [name for name in COMMANDS if f"`{name} " not in reference] == []
