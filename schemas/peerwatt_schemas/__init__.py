"""Messages, topics and file formats. Internal: the public Python API is the `peerwatt` package."""
