"""`[risks]`: the share of people who have had an outcome by some time."""
