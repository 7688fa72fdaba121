"""Why the clean P&L and the VaR P&L differ, what led a loss, and what would have fixed the model."""
