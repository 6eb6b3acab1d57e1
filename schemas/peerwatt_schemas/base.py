"""What every record shares: strict parsing, names, and the stated limits."""

from typing import Annotated, Any

from pydantic import BaseModel, ConfigDict, Field, GetJsonSchemaHandler

from peerwatt_schemas.docstrings import attribute_docstrings

COORDINATOR = "coordinator"
RECORDER = "recorder"
EXTERNAL_GRID = "external-grid"

MAX_POWER_KW = 1e12
MAX_PRICE = 1e12
MAX_WINDOW_SLOTS = 2_880
MAX_MEMBERS = 10_000
ESTIMATE_MINUTES = 120
"""For how long a guest is billed an estimate of its draw. After that it is booked at nothing."""
CREDIBLE_CONNECTIONS = 2
"""A fuse carries more than its rating for a while, but not this many times as much."""

# A name is also an account, a topic level, a folder and a spreadsheet cell, so it holds nothing special.
NAME_PATTERN = r"^[A-Za-z0-9][A-Za-z0-9_-]{0,63}$"

Name = Annotated[str, Field(pattern=NAME_PATTERN)]
Count = Annotated[int, Field(ge=0, le=2**53)]
PowerKw = Annotated[float, Field(ge=-MAX_POWER_KW, le=MAX_POWER_KW)]
Price = Annotated[float, Field(ge=-MAX_PRICE, le=MAX_PRICE)]
Powers = Annotated[list[PowerKw], Field(max_length=MAX_WINDOW_SLOTS)]
Prices = Annotated[list[Price], Field(max_length=MAX_WINDOW_SLOTS)]
Slots = Annotated[list[Annotated[int, Field(ge=0, lt=MAX_WINDOW_SLOTS)]], Field(max_length=MAX_WINDOW_SLOTS)]


class Record(BaseModel):
    """A frozen value with no unknown field and no NaN or infinity."""

    model_config = ConfigDict(
        frozen=True,
        extra="forbid",
        allow_inf_nan=False,
        defer_build=True,
        validate_by_name=True,
        serialize_by_alias=True,
    )

    @classmethod
    def __get_pydantic_json_schema__(cls, core_schema: Any, handler: GetJsonSchemaHandler, /) -> Any:
        """Adds the fields' docstrings. Pydantic would read them on import, in every process."""
        schema = handler(core_schema)
        properties = handler.resolve_ref_schema(schema).get("properties", {})
        for name, text in attribute_docstrings(cls).items():
            if (field := cls.model_fields.get(name)) and (
                key := field.serialization_alias or name
            ) in properties:
                properties[key].setdefault("description", text)
        return schema


def spelled(key: str) -> Any:
    """Annotates a field whose key, in messages and saved files, is another word than its name in the code."""
    return Field(validation_alias=key, serialization_alias=key)
