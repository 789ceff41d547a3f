"""`[tables]`: events, person-time and estimates in each cell."""
