"""Tables of the measures stages."""

from varsleuth.warehouse.table import Table

TABLES: tuple[Table, ...] = ()
