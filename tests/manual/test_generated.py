"""The generated pages are current, and say what the models and the designs' records say."""

from dataclasses import fields, replace
from typing import get_args

import pytest
from pydantic import BaseModel

from peerwatt._loader.profiles import FileProfile
from peerwatt._manual.pages import generated_pages
from peerwatt_schemas.community.file import Community
from peerwatt_schemas.designs import BILATERAL, DESIGNS, DesignRules
from peerwatt_schemas.docstrings import attribute_docstrings
from support.manual import DOCS

KEYS, DESIGN_TABLES = "reference/community-file.md", "reference/what-works-with-what.md"
PAGES = generated_pages()


def keys_in(annotation):
    """Found from the annotations, where the generator goes by the JSON Schema."""
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        for key, field in annotation.model_fields.items():
            yield annotation, key, field
            yield from keys_in(field.annotation)
    for argument in get_args(annotation):
        yield from keys_in(argument)


@pytest.mark.parametrize("name", PAGES)
def test_the_committed_page_is_current(name):
    assert (DOCS / name).read_text("utf-8") == PAGES[name], "run: make generate"


def test_every_key_has_a_docstring_and_a_row_with_it():
    rows = PAGES[KEYS].splitlines()
    for model, key, field in keys_in(Community | FileProfile):
        description = attribute_docstrings(model).get(key, field.description)
        assert description, f"give {model.__name__}.{key} an attribute docstring"
        meaning = " ".join(description.split()).replace("|", r"\|")
        assert any(row.startswith(f"| `{key}` |") and meaning in row for row in rows), key


def test_every_field_of_a_designs_record_has_a_docstring():
    assert {field.name for field in fields(DesignRules)} - attribute_docstrings(DesignRules).keys() == {
        "name"
    }


@pytest.mark.parametrize(
    "beginning",
    [
        "| `slots` | whole number ≥ 1, ≤ 10,000,000 | required |",
        "| `voltage_pu` | [number, number] | `[0.95, 1.05]` |",
        "| `holds_reserve` | true or false | `true` |",
        "| `load` | profile |  |",
        "| `cars` | list of [section](#memberscars) |  |",
        "| `months` | list of whole number ≥ 1, ≤ 12 | `[1, 2, 3,",
    ],
)
def test_a_row_has_the_type_and_the_default(beginning):
    assert f"\n{beginning}" in PAGES[KEYS]


def test_a_new_design_and_a_new_policy_appear_by_themselves(monkeypatch):
    keys = frozenset({"members.unit"})
    monkeypatch.setitem(DESIGNS, "raffle", replace(BILATERAL, name="raffle", policies=("dice",), keys=keys))
    pages = generated_pages()

    assert f"| `dice` |{' no |' * (len(DESIGNS) - 1)} default |" in pages[DESIGN_TABLES]
    rows = {row.split("`")[1]: row for row in pages[KEYS].splitlines() if row.startswith("| `")}
    assert rows["ramp_up_kw"].endswith("| `day-ahead`, `raffle` |")
    assert "raffle" not in rows["charger_kw"]
    assert rows["soc_end"].endswith("| all |")
