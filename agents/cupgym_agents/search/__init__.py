"""Searching for the best schedule."""

from cupgym_agents.search.evolution import Evolved, evolve

__all__ = ["Evolved", "evolve"]
