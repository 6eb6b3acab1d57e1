"""The recorder, the ledger and bills, and what is made from them. Internal."""
