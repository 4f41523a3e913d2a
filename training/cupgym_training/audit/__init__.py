"""Auditing an emptier: every attack within a time limit, and the worst that any of them finds."""
