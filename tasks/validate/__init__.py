"""Validation: named rules that warn about, repair or quarantine rows."""
