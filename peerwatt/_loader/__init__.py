"""Reading and checking a community file."""
