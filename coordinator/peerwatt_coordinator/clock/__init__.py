"""Opening and closing windows, whatever the design."""
