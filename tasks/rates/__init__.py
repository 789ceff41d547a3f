"""Estimates: from cells to rates, ratios and their intervals."""
