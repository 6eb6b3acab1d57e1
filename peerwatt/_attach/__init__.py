"""`peerwatt agent`: one process, joined to a community elsewhere."""
