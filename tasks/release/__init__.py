"""Disclosure control, and tables for release."""
