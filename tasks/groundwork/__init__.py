"""What several steps need. Nothing here imports a step."""
