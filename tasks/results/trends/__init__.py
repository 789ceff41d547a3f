"""`[trends]`: how fast a table's rates change, and where that turns."""
