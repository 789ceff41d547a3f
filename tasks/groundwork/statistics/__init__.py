"""Formulas that both estimates and detectors use."""
