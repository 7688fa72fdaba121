"""The DuckDB warehouse: schema, migrations, reads and writes. The only place with SQL.

Its public interface is the tables, which any DuckDB client can query, and `read_table`, which gives one as a frame.
"""

from varsleuth.warehouse.files import open_warehouse as open_warehouse
from varsleuth.warehouse.frames import read_table

__all__ = ["read_table"]
