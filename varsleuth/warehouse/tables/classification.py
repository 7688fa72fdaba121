"""Tables of the classification stages."""

from varsleuth.warehouse.table import Table

TABLES: tuple[Table, ...] = ()
