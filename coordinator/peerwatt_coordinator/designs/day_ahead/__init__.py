"""The coordinator of design `day-ahead`: it clears a whole day with the members, by ADMM."""
