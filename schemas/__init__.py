"""The study file and every table's contract. Imports no other folder."""
