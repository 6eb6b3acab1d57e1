"""The community file, section by section."""
