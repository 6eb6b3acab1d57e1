"""The dashboard: one page, served for a live run or written as `report.html`."""
