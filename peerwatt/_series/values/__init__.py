"""Lists the series in a table, and decides what their numbers mean."""
