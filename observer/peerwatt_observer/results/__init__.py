"""The files of a results folder, made from its ledger."""
