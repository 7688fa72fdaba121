"""Tables of the options stages."""

from varsleuth.warehouse.table import Table

TABLES: tuple[Table, ...] = ()
