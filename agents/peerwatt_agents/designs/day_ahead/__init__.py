"""Members of the design `day-ahead`."""
