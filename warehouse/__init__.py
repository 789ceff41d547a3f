"""The DuckDB file. Only this folder imports duckdb."""
