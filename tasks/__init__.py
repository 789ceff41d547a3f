"""The steps, as plain functions on Polars frames. `steps.py` gives their order."""
