"""The manual's reference takes each key's meaning from its attribute docstring."""

from peerwatt_schemas.community.file import Community


def test_every_key_of_the_community_file_has_a_docstring():
    schema = Community.model_json_schema()
    bare = [
        f"{name}.{key}"
        for name, model in {"Community": schema, **schema["$defs"]}.items()
        for key, field in model.get("properties", {}).items()
        if "description" not in field
    ]
    assert bare == []
