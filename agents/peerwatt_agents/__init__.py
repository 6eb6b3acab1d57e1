"""The participants of a market, their devices and their negotiation. Internal."""
