"""The books of the design `transactive`."""
