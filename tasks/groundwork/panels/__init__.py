"""What the report's panels are made of: charts, titles, and rows as readers see them."""
