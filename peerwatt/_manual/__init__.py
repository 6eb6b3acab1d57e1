"""Writes the pages of the manual that come from the models: `make generate`."""
