"""`[models]`: rate ratios that are adjusted for each other."""
