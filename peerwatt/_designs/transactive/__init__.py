"""The design `transactive`."""
