"""Benchmarks. `make bench` runs them all."""

from persontime.cli import keep_freed_memory

keep_freed_memory()  # as the commands do, and before Polars is imported
