"""Market designs: how a community is checked, split into processes and compared. One folder for each."""
