"""Writing files: folders for personal rows, and spreadsheets."""
