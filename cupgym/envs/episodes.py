"""What the single and the vector environment share: spaces, seeding, observations and rewards."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from gymnasium.spaces import Box
from numpy.typing import NDArray

from cupgym.arrays import Bools, Floats, Floats32, Ints
from cupgym.compiled import compiled
from cupgym.diagnostics import Diagnostics
from cupgym.emptiers import EmptierLike, make_emptier
from cupgym.engine import Engine, Move
from cupgym.envs.rendering import RENDER_MODES, render
from cupgym.errors import CupgymError
from cupgym.games import Game, make_game
from cupgym.registry import unknown_name
from cupgym.streams import episode_keys

Measures = dict[str, NDArray[Any]]


@compiled
def _observe(visible: Floats, steps: Ints, horizon: int, observations: Floats32) -> None:
    games, n = visible.shape
    for game in range(games):
        for cup in range(n):
            observations[game, cup] = visible[game, cup]
        observations[game, n] = (horizon - steps[game]) / horizon


def observe(game: Game, visible: Floats, steps: Ints) -> Floats32:
    """What a policy sees, shape (B, n + 1): `visible` in cup order, then the share of the horizon left."""
    observations = np.empty((len(visible), game.n + 1), np.float32)
    _observe(visible, steps, game.horizon, observations)
    return observations


def observation_space(game: Game) -> "Box[Any]":
    high = np.full(game.n + 1, game.most_water * (1 + 1e-6), np.float32)
    high[-1] = 1
    return Box(np.zeros_like(high), high, dtype=np.float32)


def action_space(game: Game) -> "Box[Any]":
    return Box(-1, 1, (game.n,), np.float32)


class Episodes:
    """A batch of games, each working through the episodes of its own seed.

    The arguments are those of the environments; see `CupEnv`.
    """

    def __init__(
        self,
        batch: int,
        game: str | Game = "single",
        *,
        emptier: EmptierLike = "greedy",
        offsets: str | None = None,
        offset_levels: int | None = None,
        slack: float | None = None,
        diagnostics: bool = False,
        render_mode: str | None = None,
        **parameters: Any,
    ) -> None:
        if render_mode is not None and render_mode not in RENDER_MODES:
            raise unknown_name("render_mode", render_mode, RENDER_MODES)
        if isinstance(game, Game) and parameters:
            raise CupgymError(f"A Game has all its parameters. Leave out {', '.join(parameters)}.")
        self.game = game if isinstance(game, Game) else make_game(game, **parameters)
        self.render_mode = render_mode
        spec = make_emptier(emptier, offsets=offsets, offset_levels=offset_levels, slack=slack)
        self.engine = Engine(self.game, spec, batch)
        self._seeds = np.random.SeedSequence().generate_state(batch, np.uint64).astype(np.uint64)
        self._begun = np.zeros(batch, np.int64)
        self._paid = np.zeros(batch)
        self._counts_live_cups = self.game.variant.counts_live_cups
        self._move: Move | None = None
        self._diagnostics = Diagnostics(self.engine) if diagnostics else None
        self._diagnosed: Measures = {}

    @property
    def ended(self) -> Bools:
        return self.engine.steps >= self.game.horizon

    def seed(self, seeds: Sequence[int | None], games: Bools | None = None) -> None:
        """Go back to the first episode of each seed. A game with None, or outside `games`, carries on."""
        for row, seed in enumerate(seeds):
            if seed is not None and (games is None or games[row]):
                self._seeds[row], self._begun[row] = int(seed) % 2**64, 0

    def begin(self, games: Bools | None = None, *, again: bool = False) -> None:
        """Start the next episode in the games that the mask marks, or with `again` the present one."""
        rows = slice(None) if games is None else games
        self.engine.reset(episode_keys(self._seeds[rows], self._begun[rows] - again), games)
        self._begun[rows] += 0 if again else 1
        self._paid = self._paid.copy()
        self._paid[rows] = 0
        if self._diagnostics is not None:
            self._diagnostics.reset(games)

    def step(self, pours: Floats) -> Floats:
        """Play a step and return its rewards, which over an episode add up to the objective."""
        self._move = self.engine.step(pours)
        if self._diagnostics is not None:
            self._diagnosed = self._diagnostics.measure(self._move)
        objective = self.engine.objective
        if self.game.oblivious:  # an earlier reward would tell the filler what the emptier did
            return np.where(self.ended, objective, 0.0)
        rewards = objective - self._paid
        self._paid = objective
        return rewards

    def observations(self) -> Floats32:
        return observe(self.game, self.engine.visible, self.engine.steps)

    def measures(self) -> Measures:
        """What every `info` holds, with one row for each game."""
        measures: Measures = {"backlog": self.engine.backlog}
        if self._counts_live_cups:
            measures["live_cups"] = np.count_nonzero(self.engine.fills, axis=1)
        return measures

    def diagnosed(self) -> Measures:
        """What the `info` of a step adds when diagnostics are on."""
        return self._diagnosed

    def render(self, row: int) -> Any:
        if self.render_mode is None:
            return None
        step = int(self.engine.steps[row])
        return render(self.render_mode, self.game, self.engine.fills[row], step, self._move, row)
