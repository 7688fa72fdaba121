"""The DuckDB warehouse: schema, migrations, reads and writes. The only place with SQL.

Its public interface is the tables, which any DuckDB client can query.
"""

from varsleuth.warehouse.files import open_warehouse as open_warehouse

__all__: list[str] = []
