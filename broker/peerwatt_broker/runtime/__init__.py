"""Joining a role to its encoding and its saved state."""
