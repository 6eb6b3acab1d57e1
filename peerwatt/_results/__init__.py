"""A results folder: making it, resuming it and reading it."""
