"""The generated files are current, and the protocol's page tells the truth."""

import json
import re
import runpy

import jsonschema
import pytest
import yaml

from peerwatt_schemas.documents import documents
from peerwatt_schemas.topics import CHANNELS, Topics
from support.needs import ROOT

FOLDER = ROOT / "schemas" / "json"
PAGE = (ROOT / "docs" / "reference" / "protocol.md").read_text("utf-8")
EXCHANGE = [(topic, json.loads(text)) for topic, text in re.findall(r"^([a-z/]+) +(\{.*\})$", PAGE, re.M)]


def schema(name):
    return json.loads(documents()[f"{name}.schema.json"])


def test_the_committed_files_are_those_of_the_models():
    stale = [
        name
        for name, text in documents().items()
        if not (FOLDER / name).is_file() or (FOLDER / name).read_text("utf-8") != text
    ]

    assert not stale, "run: make generate"


def test_asyncapi_describes_each_channel_with_a_valid_schema():
    files = documents()
    described = json.loads(files["asyncapi.json"])["channels"]

    assert described.keys() == CHANNELS.keys()
    for kind, channel in described.items():
        topic = channel["address"].format(**{name: name for name in channel["parameters"]})
        assert Topics("community").parse(topic).kind == kind
        payload = channel["messages"][kind]["payload"]["$ref"].removeprefix("./")
        jsonschema.Draft202012Validator.check_schema(json.loads(files[payload]))


def test_the_pages_table_has_each_topics_qos_and_retention():
    rows = re.findall(r"^\| `([a-z]+)[^`]*` \| (?:read|write) \| (\d) \| (yes|no) \|", PAGE, re.M)

    assert len(rows) == 11
    for kind, qos, retained in rows:
        assert (CHANNELS[kind].qos, CHANNELS[kind].retain) == (int(qos), retained == "yes")


def test_the_worked_exchange_is_valid_and_follows_from_the_update_rule():
    schemas = {kind: schema(kind) for kind in {topic.split("/")[0] for topic, _ in EXCHANGE}}
    for topic, message in EXCHANGE:
        jsonschema.validate(message, schemas[topic.split("/")[0]])
    said = []
    agent = runpy.run_path(str(ROOT / "agents/examples/plain_agent.py"))["Agent"](
        {"name": "store", "run": "r1", "partners": ["engine"]}, lambda *each: said.append(each)
    )
    for topic, message in [EXCHANGE[0], *(each for each in EXCHANGE if each[0] == "trade/store/engine")]:
        agent.hear(topic.split("/")[0], "engine", message)
        agent.work(0.0)

    def estimates(messages):
        return [
            each[key][0]
            for topic, each in messages
            if topic == "trade/engine/store"
            for key in ("power_kw", "price")
        ]

    assert len(estimates(said)) == 6
    assert estimates(said) == pytest.approx(estimates(EXCHANGE), abs=5e-4)


def test_the_examples_fit_the_schema_of_an_agents_file():
    examples = sorted((ROOT / "agents" / "examples").glob("*.yaml"))
    validator = jsonschema.Draft202012Validator(schema("agent"))

    assert len(examples) == 5
    for path in examples:
        validator.validate(yaml.safe_load(path.read_text("utf-8")))
