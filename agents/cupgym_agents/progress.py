"""How long work tells of its progress."""

from collections.abc import Callable

Report = Callable[[float, str], None]
"""Told the share of the work that is done, and a few words on how it stands."""
