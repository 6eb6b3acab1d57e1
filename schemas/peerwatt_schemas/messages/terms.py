"""What a member that runs in its own home is told of the community file."""

from typing import Annotated

from pydantic import Field

from peerwatt_schemas.base import Count, Name
from peerwatt_schemas.config.process import AttachedSettings
from peerwatt_schemas.messages.window import Message


class MemberTerms(Message):
    """An attached member's partners, fees and limit, for the window that begins with this slot."""

    kind = "terms"
    run: Name
    first_slot: Count
    terms: Annotated[AttachedSettings, Field(description="Its supplier's prices begin with `first_slot`.")]
