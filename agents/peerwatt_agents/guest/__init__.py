"""An outside agent: a real home, or its owner's code."""
