"""The shipped records against greedy: the best witness known and the best proved upper bound."""

from cupgym_agents.records.claims import best_witness, known_bounds
from cupgym_agents.records.table import Record, all_records

__all__ = ["Record", "all_records", "best_witness", "known_bounds"]
