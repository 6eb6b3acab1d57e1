"""Homes and aggregators in the design `transactive`."""
