"""The books of the design `day-ahead`."""
