"""Tables of the attribution stages."""

from varsleuth.warehouse.table import Table

TABLES: tuple[Table, ...] = ()
