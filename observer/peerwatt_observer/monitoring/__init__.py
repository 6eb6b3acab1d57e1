"""Whether a running market is well, and its figures for Prometheus."""
