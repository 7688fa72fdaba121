"""Any CSV, xlsx or Parquet file as typed columns with line numbers, however it was saved."""
