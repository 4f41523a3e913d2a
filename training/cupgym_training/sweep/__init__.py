"""Sweeps: a grid of games, emptiers, fillers and seeds, run into one table."""

from cupgym_training.sweep.document import Sweep
from cupgym_training.sweep.running import run_sweep

__all__ = ["Sweep", "run_sweep"]
