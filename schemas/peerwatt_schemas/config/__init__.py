"""What a single process is given."""
