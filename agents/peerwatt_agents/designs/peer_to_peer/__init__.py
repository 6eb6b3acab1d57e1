"""Traders in the designs `bilateral`, `managed` and `integrated`."""
