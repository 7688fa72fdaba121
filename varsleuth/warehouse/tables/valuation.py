"""Tables of the valuation stages."""

from varsleuth.warehouse.table import Table

TABLES: tuple[Table, ...] = ()
