"""An evolution strategy on a policy's weights, with many restarts side by side.

It needs no noise in the actions, which is what holds PPO short of the optimum: good play keeps cups
level to within a thousandth, and a noisy policy cannot.
"""

from dataclasses import dataclass

import numpy as np

from cupgym_agents.neural.network import TABLE, Layers, untrained_network
from cupgym_training.learning.stage import Arrays
from cupgym_training.learning.task import Task


@dataclass(frozen=True)
class Settings:
    """Each restart tries `candidates` a generation. The noise falls from `first` to `last`."""

    candidates: int
    first: float
    last: float
    generations: int
    most_restarts: int

    def restarts(self, task: Task, budget: int) -> int:
        """As many as `budget` can see through their generations."""
        horizon = sum(game.horizon for game in task.games) / len(task.games)
        each = self.generations * self.candidates * task.recipe.episodes * horizon
        return int(np.clip(budget // each, 1, self.most_restarts))


NETWORKS = Settings(candidates=32, first=0.3, last=0.03, generations=150, most_restarts=64)
NOISY_NETWORKS = Settings(candidates=32, first=0.2, last=0.02, generations=400, most_restarts=64)
TABLES = Settings(candidates=16, first=0.15, last=0.005, generations=100, most_restarts=4096)
POLISH = Settings(candidates=64, first=0.05, last=0.001, generations=400, most_restarts=4)
NOISY_POLISH = Settings(candidates=64, first=0.04, last=0.005, generations=400, most_restarts=1)


class Evolution:
    """Each restart moves to a weighted mean of the better half of its candidates, as CMA-ES's mean does."""

    def __init__(self, task: Task, number: int, settings: Settings, starts: list[Layers]) -> None:
        self._task, self._number, self._settings = task, number, settings
        self._means = {name: np.stack([start[name] for start in starts]) for name in sorted(starts[0])}
        places = np.arange(1, settings.candidates + 1)
        weights = np.maximum(np.log((settings.candidates + 1) / 2 / places), 0)
        self._weights = (weights / weights.sum()).astype(np.float32)

    def advance(self, turn: int, share: float) -> int:
        task, settings = self._task, self._settings
        rng = task.rng(self._number, turn + 1)
        spread = settings.first * (settings.last / settings.first) ** share
        nudges, candidates = {}, {}
        for name, means in self._means.items():
            half = rng.standard_normal((len(means), settings.candidates // 2, *means.shape[1:]), np.float32)
            nudges[name] = np.concatenate([half, -half], axis=1) * np.float32(spread)
            candidates[name] = (means[:, None] + nudges[name]).reshape(-1, *means.shape[1:])
        game = task.games[turn % len(task.games)]
        values = task.values(candidates, game, task.training_keys(self._number, turn, task.recipe.episodes))
        places = (-values.reshape(-1, settings.candidates)).argsort(kind="stable").argsort()
        self._means = {
            name: means + np.einsum("rc,rcij->rij", self._weights[places], nudges[name])
            for name, means in self._means.items()
        }
        return len(values) * task.recipe.episodes * game.horizon

    def population(self) -> Layers:
        return self._means

    def state(self) -> Arrays:
        return dict(self._means)

    def restore(self, state: Arrays) -> None:
        self._means = dict(sorted(state.items()))


def restart_networks(task: Task, number: int, budget: int, best: Layers) -> Evolution:
    """One restart carries on from the `best` policy so far; the others begin untrained."""
    rng, settings = task.rng(number, 0), NETWORKS if task.recipe.episodes == 1 else NOISY_NETWORKS
    fresh = [untrained_network(rng) for _ in range(settings.restarts(task, budget) - 1)]
    return Evolution(task, number, settings, [best, *fresh])


def restart_tables(task: Task, number: int, budget: int, best: Layers) -> Evolution:
    game = task.games[0]
    tables = task.rng(number, 0).normal(0, 0.5, (TABLES.restarts(task, budget), game.horizon, game.n))
    return Evolution(task, number, TABLES, [{TABLE: table.astype(np.float32)} for table in tables])


def polish(task: Task, number: int, budget: int, best: Layers) -> Evolution:
    settings = POLISH if task.recipe.episodes == 1 else NOISY_POLISH
    return Evolution(task, number, settings, [best] * settings.restarts(task, budget))
