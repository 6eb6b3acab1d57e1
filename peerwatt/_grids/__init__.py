"""Opening a grid file, and reducing it to plain numbers."""
