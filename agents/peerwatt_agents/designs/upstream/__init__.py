"""The external-grid agent of a community that trades in a wholesale market."""
