"""Power flows, and the grid's limits."""
