"""The record of every message."""
