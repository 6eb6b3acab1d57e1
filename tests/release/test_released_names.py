"""No command, flag, key, topic or Python name of a release is gone."""

import inspect
import json
import os
import re

import peerwatt
from support.markets import invoke
from support.needs import ROOT

WIDE = os.environ | {"COLUMNS": "200", "TERMINAL_WIDTH": "200"}


def _first_words(help_text):
    """Of each row of the help's tables: its commands, arguments and flags."""
    return set(re.findall(r"^│ [* ]{0,3}((?:--)?[a-z][\w-]*)", help_text, re.M))


def test_no_command_or_flag_is_gone(release, monkeypatch):
    monkeypatch.setattr("typer.rich_utils.MAX_WIDTH", 200)
    commands = {word for word in _first_words(release.cli("--help", env=WIDE)) if word[0] != "-"}
    assert {"run", "invite"} <= commands
    for name in commands:
        then, now = release.cli(name, "--help", env=WIDE), invoke(name, "--help")
        flags = {word for word in _first_words(then) if word[0] == "-"}
        assert "--help" in flags
        assert flags <= _first_words(now), name


def _accepted(schema, definitions, place="", seen=()):
    """Every key and every listed value, by its place. The names of definitions are no part of a format."""
    if name := schema.get("$ref", "").rpartition("/")[2]:
        if name not in seen:
            yield from _accepted(definitions[name], definitions, place, (*seen, name))
        return
    for value in schema.get("enum", [schema["const"]] if "const" in schema else []):
        yield f"{place}={value}"
    for key, inner in schema.get("properties", {}).items():
        yield f"{place}.{key}"
        if key not in schema.get("required", ()):
            yield f"{place}.{key} may be left out"
        yield from _accepted(inner, definitions, f"{place}.{key}", seen)
    nested = [*schema.get("anyOf", ()), *schema.get("oneOf", ()), *schema.get("prefixItems", ())]
    nested += [schema.get("items"), schema.get("additionalProperties")]
    for inner in (*nested, *schema.get("patternProperties", {}).values()):
        if isinstance(inner, dict):
            yield from _accepted(inner, definitions, place, seen)


def test_no_key_of_a_file_or_a_message_is_gone(release):
    files = list((release.root / "schemas" / "json").glob("*.schema.json"))
    assert files
    for file in files:
        then, now = (json.loads(path.read_text()) for path in (file, ROOT / "schemas" / "json" / file.name))
        gone = set(_accepted(then, then.get("$defs"))) - set(_accepted(now, now.get("$defs")))
        assert not gone, file.name


def test_no_topic_is_gone(release):
    then, now = (
        json.loads((root / "schemas" / "json" / "asyncapi.json").read_text())["channels"]
        for root in (release.root, ROOT)
    )
    assert {kind: now[kind]["address"] for kind in then} == {kind: then[kind]["address"] for kind in then}


def test_no_python_name_or_argument_is_gone(release):
    names, attributes, arguments = json.loads(
        release.python(
            "import inspect, json, peerwatt as p;"
            "print(json.dumps([p.__all__, dir(p.Results), list(inspect.signature(p.run).parameters)]))"
        )
    )
    assert all(getattr(peerwatt, name) for name in names)
    assert {name for name in attributes if name[0] != "_"} <= set(dir(peerwatt.Results))
    assert set(arguments) <= inspect.signature(peerwatt.run).parameters.keys()
