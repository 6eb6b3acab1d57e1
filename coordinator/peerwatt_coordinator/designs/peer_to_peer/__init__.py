"""The coordinator of the designs `bilateral`, `managed` and `integrated`."""
