"""The coordinator's clearing, in one folder for each design."""
