"""A community that trades in a wholesale market above it."""
