"""The market clock, the power flow and the grid policies. Internal."""
