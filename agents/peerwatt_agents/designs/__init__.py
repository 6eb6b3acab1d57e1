"""The participants' roles, in one folder for each design."""
