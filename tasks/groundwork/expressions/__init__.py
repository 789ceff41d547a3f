"""The SQL of `columns`, `where` and `fails_if`. DuckDB parses it, types it and works it out."""
