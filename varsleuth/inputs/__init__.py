"""Files and Yahoo into validated frames."""

from varsleuth.inputs.portfolio_files import read_labels, read_pnl, read_positions, read_vectors
from varsleuth.inputs.prices import read_prices
from varsleuth.inputs.reading import Reading

__all__ = ["Reading", "read_labels", "read_pnl", "read_positions", "read_prices", "read_vectors"]
