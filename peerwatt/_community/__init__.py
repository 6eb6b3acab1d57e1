"""A community that has been read, and what every design derives from it."""
