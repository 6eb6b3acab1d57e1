"""A clock for tests that need no coordinator."""

from peerwatt_schemas.messages.window import Clock

CLOCK = Clock(
    run="r",
    phase="open",
    window=1,
    revision=0,
    first_slot=0,
    slots=1,
    start="2024-06-01T12:00:00Z",
    slot_minutes=60,
    algorithm="admm",
    reference_price=0.2,
)
