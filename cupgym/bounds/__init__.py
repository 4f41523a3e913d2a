"""What is proved about a game. Each file here registers its theorems."""

from cupgym.bounds.base import Bound, Bounds, Condition, Kind, bounds_for
from cupgym.bounds.closed_forms import game_value, harmonic_number
from cupgym.registry import import_modules

import_modules(__name__)

__all__ = ["Bound", "Bounds", "Condition", "Kind", "bounds_for", "game_value", "harmonic_number"]
