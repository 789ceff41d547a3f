"""The results step: one folder for each kind of result, listed in catalogue.py."""
