"""The `peerwatt` command, and what it prints."""
