"""A community on the wall clock, which outside agents can join."""
