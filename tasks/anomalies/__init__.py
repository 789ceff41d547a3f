"""Monitors: each period judged against limits fitted to earlier ones."""
