"""Gives each row of a table its interval of time."""
