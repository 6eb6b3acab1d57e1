"""Bilateral negotiation with no barrier between rounds."""
