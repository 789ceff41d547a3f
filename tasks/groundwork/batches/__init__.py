"""Working on more rows than fit in memory: partitions, threads and sums."""
