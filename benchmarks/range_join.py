"""Times a plain DuckDB range join, on rows that are already read."""

import json
import sys
import time
from pathlib import Path

import duckdb

if __name__ == "__main__":
    connection = duckdb.connect(config={"autoinstall_known_extensions": False})
    connection.execute("SET enable_progress_bar = false")
    connection.execute("CREATE TABLE spells AS FROM read_csv(?)", [sys.argv[1]])
    started = time.perf_counter()
    cells = connection.sql(Path(__file__).with_suffix(".sql").read_text())
    [(days, events)] = cells.aggregate("sum(days), sum(events)").fetchall()
    seconds = time.perf_counter() - started
    print(json.dumps({"person-time": seconds, "days": int(days), "events": events}))
