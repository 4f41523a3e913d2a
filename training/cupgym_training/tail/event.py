"""The event that the objective reaches K, as a function of the players' random keys."""

from collections.abc import Callable

import numpy as np

from cupgym.arrays import Floats, Keys
from cupgym.emptiers import EmptierSpec
from cupgym.engine import Engine, Move
from cupgym.games import Game, Objective
from cupgym.streams import Streams
from cupgym_agents.filler import Filler
from cupgym_agents.playing import play_out

HIT = np.inf
_CUPS_AT_ONCE = 2**14  # larger batches spend a third of their time getting memory from the system
_BACKLOG_WEIGHT = 0.25
_SCORE_DIGITS = 10  # scores that differ only by rounding must tie, or each would pass for a level


class Event:
    """Scores episodes by how near they come to `at`. An episode is `width` keys: n for each random player.

    `played` counts the episodes, and `on_play` hears of it after each batch.
    """

    def __init__(
        self, game: Game, filler: Filler, emptier: EmptierSpec, at: float, on_play: Callable[[int], None]
    ) -> None:
        self.game, self.filler, self.emptier, self.at = game, filler, emptier, at
        self.width = game.n * (filler.randomized + emptier.may_be_randomized)
        self.batch = max(1, _CUPS_AT_ONCE // game.n)
        self.played = 0
        self._on_play = on_play

    def draw(self, count: int, rng: np.random.Generator) -> Keys:
        """The keys of `count` independent episodes, shape (count, width)."""
        return rng.integers(2**64, size=(count, self.width), dtype=np.uint64)

    def scores(self, keys: Keys) -> Floats:
        """HIT where an episode reaches `at`; elsewhere the unavoidable backlog plus some of the real.

        The real backlog alone would mislead: an emptier that keeps up leaves it just below 1, however near
        it came to being overwhelmed. The unavoidable alone would miss an emptier that chooses badly.
        """
        starts = range(0, len(keys), self.batch)
        return np.concatenate([self._scores(keys[first : first + self.batch]) for first in starts])

    def count(self, episodes: int) -> None:
        self.played += episodes
        self._on_play(self.played)

    def _scores(self, keys: Keys) -> Floats:
        game = self.game
        scores = np.zeros(len(keys))

        def watch(engine: Engine, move: Move) -> None:
            if game.objective is Objective.PEAK or engine.steps[0] == game.horizon:
                nearness = _unavoidable(game, move.filled) + _BACKLOG_WEIGHT * engine.backlog
                np.maximum(scores, nearness, out=scores)

        # If only one player is random, both are handed its keys, and the other ignores them.
        engine = Engine(game, self.emptier, len(keys))
        engine.reset(Streams(keys[:, : game.n].copy()))
        values = play_out(engine, self.filler, Streams(keys[:, -game.n :].copy()), watch)
        self.count(len(keys))
        return np.where(values >= self.at, HIT, scores.round(_SCORE_DIGITS))


def _unavoidable(game: Game, filled: Floats) -> Floats:
    """The least backlog that a removal could leave of the fills `filled`, shape (B,)."""
    _, _, cups, removal = game.rules
    spared = game.n - cups - 1
    untouched = np.partition(filled, spared, axis=1)[:, spared] if spared >= 0 else 0.0
    return np.maximum(untouched, filled.max(axis=1) - removal)
