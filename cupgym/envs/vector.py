"""A batch of games as a native Gymnasium vector environment."""

from collections.abc import Sequence
from typing import Any

import gymnasium
import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space
from numpy.typing import ArrayLike

from cupgym.actions import pours_of
from cupgym.arrays import Bools, Floats, Floats32
from cupgym.envs.episodes import Episodes, Measures, action_space, observation_space
from cupgym.envs.single import CupEnv
from cupgym.errors import CupgymError
from cupgym.games import Game
from cupgym.registry import unknown_name


class CupVectorEnv(VectorEnv[Floats32, Any, Any]):
    """`num_envs` copies of `CupEnv` in one engine. It plays exactly as `SyncVectorEnv` of them does.

    It takes the arguments of `CupEnv`, and `autoreset_mode`.
    """

    metadata = CupEnv.metadata | {"autoreset_mode": AutoresetMode.NEXT_STEP}

    def __init__(
        self,
        num_envs: int = 1,
        game: str | Game = "single",
        render_mode: str | None = None,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        **arguments: Any,
    ) -> None:
        try:
            self.autoreset_mode = AutoresetMode(autoreset_mode)
        except ValueError:
            raise unknown_name("autoreset_mode", autoreset_mode, (m.value for m in AutoresetMode)) from None
        self._episodes = Episodes(num_envs, game, render_mode=render_mode, **arguments)
        self.game = self._episodes.game
        self.num_envs = num_envs
        self.render_mode = render_mode
        self.metadata = self.metadata | {"autoreset_mode": self.autoreset_mode}
        self.single_observation_space = observation_space(self.game)
        self.single_action_space = action_space(self.game)
        self.observation_space = batch_space(self.single_observation_space, num_envs)
        self.action_space = batch_space(self.single_action_space, num_envs)
        self._was_reset = False

    def reset(
        self, *, seed: int | Sequence[int | None] | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Floats32, dict[str, Any]]:
        """Game i takes `seed + i`. `options["reset_mask"]` resets only the games that it marks."""
        mask = (options or {}).get("reset_mask")
        if mask is not None and (np.shape(mask) != (self.num_envs,) or np.asarray(mask).dtype != np.bool_):
            raise CupgymError(f"reset_mask must be a boolean array of shape ({self.num_envs},).")
        mask = None if mask is None else np.asarray(mask)
        if isinstance(seed, int | np.integer):
            super().reset(seed=int(seed))
            seed = range(int(seed), int(seed) + self.num_envs)
        if seed is not None:
            if len(seed) != self.num_envs:
                raise CupgymError(f"Got {len(seed)} seeds for {self.num_envs} games. Give one for each.")
            self._episodes.seed(seed, mask)
        self._episodes.begin(mask)
        self._was_reset = True
        return self._episodes.observations(), self._infos(self._episodes.measures(), mask)

    def step(self, actions: ArrayLike) -> tuple[Floats32, Floats, Bools, Bools, dict[str, Any]]:
        episodes = self._episodes
        pours = pours_of(self.game, actions, (self.num_envs, self.game.n))
        waiting = episodes.ended
        restarting = waiting.any()
        if not self._was_reset or (restarting and self.autoreset_mode is AutoresetMode.DISABLED):
            raise gymnasium.error.ResetNeeded("A game has no episode under way. Call reset() first.")
        rewards = self._step_and_restart(pours, waiting) if restarting else episodes.step(pours)
        ended, truncated = episodes.ended, np.zeros(self.num_envs, np.bool_)
        infos: dict[str, Any] = {}
        restarted = waiting
        if self.autoreset_mode is AutoresetMode.SAME_STEP and ended.any():
            infos, restarted = self._final(ended), ended
            episodes.begin(ended)
        if episodes.diagnosed() and not restarted.all():
            infos |= self._infos(episodes.diagnosed(), ~restarted)
        return episodes.observations(), rewards, ended, truncated, infos | self._infos(episodes.measures())

    def render(self) -> tuple[Any, ...]:
        return tuple(self._episodes.render(row) for row in range(self.num_envs))

    def _step_and_restart(self, pours: Floats, waiting: Bools) -> Floats:
        """The games in `waiting` spend this step on their reset."""
        self._episodes.begin(waiting)
        if waiting.all():
            return np.zeros(self.num_envs)
        # The engine steps every game at once, so these take an empty step and then start over.
        pours[waiting] = 0
        rewards = self._episodes.step(pours)
        self._episodes.begin(waiting, again=True)
        return np.where(waiting, 0.0, rewards)

    def _infos(self, measures: Measures, games: Bools | None = None) -> dict[str, Any]:
        infos = {}
        for name, rows in measures.items():
            infos[name] = rows.copy()
            infos[f"_{name}"] = np.ones(self.num_envs, np.bool_) if games is None else games.copy()
            if games is not None:
                infos[name][~games] = 0
        return infos

    def _final(self, ended: Bools) -> dict[str, Any]:
        observations = self._episodes.observations()
        last = np.full(self.num_envs, None, object)
        for row in np.flatnonzero(ended):
            last[row] = observations[row]
        return {
            "final_obs": last,
            "_final_obs": ended.copy(),
            "final_info": self._infos(self._episodes.diagnosed() | self._episodes.measures(), ended),
            "_final_info": ended.copy(),
        }
