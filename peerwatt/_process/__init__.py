"""One process of a market. Nothing is imported here, for a home's process must stay small."""
