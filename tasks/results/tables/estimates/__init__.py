"""The estimates that a table can ask for, one to a file."""
