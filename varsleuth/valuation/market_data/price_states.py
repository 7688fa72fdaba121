"""The kinds of data issue for a price that is not a fresh close."""

FILLED = "filled"
UNFILLED = "gap_over_limit"
STALE = "stale"
