"""Files and Yahoo into validated frames."""

from varsleuth.inputs.readers.labels import read_labels
from varsleuth.inputs.readers.pnl import read_pnl
from varsleuth.inputs.readers.positions import read_positions
from varsleuth.inputs.readers.prices import read_prices
from varsleuth.inputs.readers.trades import read_trades
from varsleuth.inputs.readers.vectors import read_vectors
from varsleuth.inputs.sheets.reading import Reading

__all__ = ["Reading", "read_labels", "read_pnl", "read_positions", "read_prices", "read_trades", "read_vectors"]
