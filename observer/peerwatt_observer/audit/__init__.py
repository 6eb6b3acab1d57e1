"""The privacy audit: what each party could work out from the messages that it can read."""
