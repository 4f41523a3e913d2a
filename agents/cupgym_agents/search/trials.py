"""Playing many schedules at once, for searches that can only run the emptier."""

import time

import numpy as np

from cupgym.arrays import Floats, Ints
from cupgym.emptiers import EmptierSpec
from cupgym.engine import Engine
from cupgym.games import Game
from cupgym.streams import Purpose, episode_keys
from cupgym_agents.pouring import ranks_of
from cupgym_agents.schedule import By
from cupgym_agents.search.allowance import Allowance


class Trials:
    """Scores schedules on episodes that are never reported, and charges one evaluation for each."""

    def __init__(self, game: Game, emptier: EmptierSpec, by: By, seed: int, allowance: Allowance) -> None:
        self.game, self.emptier, self.by, self.seed, self.allowance = game, emptier, by, seed, allowance
        self.seconds_each = 0.0  # what an episode took in the last batch
        self._drawn = 0

    def fresh(self, *shape: int) -> Ints:
        """Numbers of episodes that this search has not played yet."""
        count = int(np.prod(shape))
        self._drawn += count
        return np.arange(self._drawn - count, self._drawn).reshape(shape)

    def scores(self, pours: Floats, episodes: Ints, purpose: Purpose = Purpose.TRAINING) -> Floats:
        """Play K schedules, shape (K, horizon, n), on `episodes`, (K, E) or (E,). Return shape (K, E)."""
        began = time.monotonic()
        episodes = np.broadcast_to(episodes, (len(pours), episodes.shape[-1]))
        engine = Engine(self.game, self.emptier, episodes.size)
        engine.reset(episode_keys(self.seed, episodes.ravel(), purpose))
        for step in range(self.game.horizon):
            poured = np.repeat(pours[:, step], episodes.shape[1], axis=0)
            if self.by is By.RANK:
                poured = np.take_along_axis(poured, ranks_of(engine.fills), axis=1)
            engine.step(poured)
        self.allowance.spent += episodes.size
        self.seconds_each = (time.monotonic() - began) / episodes.size
        return engine.objective.reshape(episodes.shape)

    def affordable(self, share: float, most: int) -> int:
        """How many episodes, up to `most`, fit in this share of the whole allowance."""
        in_time = self.allowance.seconds / max(self.seconds_each, 1e-9)
        return int(min(most, share * min(in_time, self.allowance.evaluations)))
