"""A community on a swarm, with nothing shared but the broker.

Stack files name the modules `setup`, `broker`, `part` and `results`. Nothing is imported here, for a home's
process must stay small.
"""

SETUP, RESULTS = "setup", "results"
PORT = 8884
"""Where the stack's own services reach the broker, over TLS."""
LINK_FILE = "link.json"
HUB_FILE = "hub.json"
