"""The methods that a monitor can use, one to a file."""
