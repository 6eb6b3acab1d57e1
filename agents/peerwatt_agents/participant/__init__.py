"""What every participant does, whatever the design."""
