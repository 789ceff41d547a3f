"""`[excess]`: a small kind of result that the product does not have, as a model for new ones."""
