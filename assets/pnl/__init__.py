"""P&L and scenario vectors, for every node of the tree."""
