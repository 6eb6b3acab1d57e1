"""The community file's JSON Schema, for editors. Run this module to write the published copy again."""

import json
from pathlib import Path
from typing import Any

from peerwatt._loader.profiles import FileProfile
from peerwatt_schemas.community.file import Community
from peerwatt_schemas.designs import DESIGNS

FILE_NAME = "community.schema.json"


def _as_written(schema: Any) -> Any:
    """The models describe a community once its files are read. An editor sees it before that."""
    if isinstance(schema, list):
        return [_as_written(item) for item in schema]
    if not isinstance(schema, dict):
        return schema
    schema = {key: _as_written(value) for key, value in schema.items()}
    if isinstance(schema.get("profile"), str):
        del schema["profile"]
        about = {key: schema.pop(key) for key in ("title", "description", "default") if key in schema}
        schema = about | {"anyOf": [schema, {"$ref": "#/$defs/FileProfile"}]}
    if schema.get("format") in ("date-time", "time"):
        # These formats demand seconds and an offset.
        del schema["format"]
    return schema


def community_schema() -> str:
    schema = Community.model_json_schema()
    schema["$defs"]["FileProfile"] = FileProfile.model_json_schema()
    # A wholesale market has no supplier above it.
    schema["required"].remove("external_grid")
    names = [design.name for design in DESIGNS.values() if not design.has_supplier]
    wholesale = {"properties": {"design": {"enum": names}}, "required": ["design"]}
    schema["if"] = {"properties": {"market": wholesale}, "required": ["market"]}
    schema["else"] = {"required": ["external_grid"]}
    dialect = {"$schema": "https://json-schema.org/draft/2020-12/schema"}
    return json.dumps(dialect | _as_written(schema), indent=2) + "\n"


if __name__ == "__main__":
    (Path(__file__).parents[2] / "schemas" / "json" / FILE_NAME).write_text(community_schema(), "utf-8")
