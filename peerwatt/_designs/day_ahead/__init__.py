"""The design `day-ahead`."""
