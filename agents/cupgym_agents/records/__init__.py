"""The shipped records: the best witness known and the best proved upper bound, for some games."""

from cupgym.bounds import Bounds, bounds_for
from cupgym.emptiers import EmptierLike
from cupgym.games import Game


def known_bounds(game: Game, emptier: EmptierLike = "greedy") -> Bounds:
    """What the theorems and the records say about `game` against `emptier`."""
    return bounds_for(game, emptier)
