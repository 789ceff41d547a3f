"""Person-time: from valid rows to days and events in cells."""
