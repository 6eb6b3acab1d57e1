"""The coordinator of the design `transactive`."""
