"""Finds the tables in a sheet, however they are arranged."""
