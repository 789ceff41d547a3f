"""Disclosure control, and writing released results. Start at `disclosure.release`.

extents, shared_totals     where each row lies, and which sums two tables have in common
suppression                further cells to hide, so that no such sum gives a small count away
audit                      a search for what could still be worked out, which hides yet more
hiding, rounding           what follows for each figure of a table, by its role
derived                    the same for results that rest on tables or on counts of their own
"""
