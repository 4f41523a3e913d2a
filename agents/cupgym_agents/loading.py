"""Turning a name, a path or an agent into a filler."""

from pathlib import Path

from cupgym.emptiers import EmptierLike
from cupgym.games import Game
from cupgym_agents.filler import FILLERS, Filler

FillerLike = str | Path | Filler


def make_filler(filler: FillerLike, game: Game, emptier: EmptierLike = "greedy") -> Filler:
    """Resolve `filler`, and check that it can play `game`."""
    resolved = filler if isinstance(filler, Filler) else FILLERS[str(filler)]()
    resolved.check(game)
    return resolved
