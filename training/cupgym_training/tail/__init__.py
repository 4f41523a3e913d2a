"""Estimating Pr[backlog >= K], also where it is far too small for plain sampling."""

from cupgym_training.tail.estimating import default_episodes, estimate_tail
from cupgym_training.tail.intervals import Method, Tail

__all__ = ["Method", "Tail", "default_episodes", "estimate_tail"]
