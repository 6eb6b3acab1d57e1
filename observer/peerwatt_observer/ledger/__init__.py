"""`run.sqlite`, and the rows that it holds."""
