"""The books of the designs `bilateral`, `managed` and `integrated`."""
