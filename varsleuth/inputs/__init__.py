"""Files and Yahoo into validated frames."""

from varsleuth.inputs.readers.portfolio_files import read_labels, read_pnl, read_positions, read_vectors
from varsleuth.inputs.readers.prices import read_prices
from varsleuth.inputs.sheets.reading import Reading

__all__ = ["Reading", "read_labels", "read_pnl", "read_positions", "read_prices", "read_vectors"]
