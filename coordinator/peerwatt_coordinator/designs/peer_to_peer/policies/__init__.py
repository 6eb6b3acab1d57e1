"""Grid policies. Each is one module here, named as in the community file, with `create(feeder, settings)`."""
