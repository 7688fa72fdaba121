"""Tables of the backtests stages."""

from varsleuth.warehouse.table import Table

TABLES: tuple[Table, ...] = ()
