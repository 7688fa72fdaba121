"""Fills into positions, into the P&L of a day's trading, and into round trips."""
