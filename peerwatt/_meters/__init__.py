"""Folders of meter exports, read by member. `init` and `settle` both read them here."""
