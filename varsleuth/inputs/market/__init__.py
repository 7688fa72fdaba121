"""Prices from all sources as one series a factor, and the doubts about them."""
