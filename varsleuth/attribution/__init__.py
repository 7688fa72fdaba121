"""Which part of a portfolio drove its P&L: the Lasso path, the vanishing order and the variance scores."""

from varsleuth.attribution.lasso import Attribution, attribute

__all__ = ["Attribution", "attribute"]
