"""The values of strata and status columns: their spellings, and the codes that match them."""
