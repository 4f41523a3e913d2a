"""The native vector environment as a Stable-Baselines3 `VecEnv`."""

from collections.abc import Sequence
from typing import Any

import gymnasium
import numpy as np
from gymnasium.vector import AutoresetMode
from stable_baselines3.common.vec_env.base_vec_env import VecEnv, VecEnvIndices, VecEnvStepReturn

from cupgym.arrays import Floats32
from cupgym.envs import CupVectorEnv
from cupgym.games import GAMES, Game


class BatchedVecEnv(VecEnv):
    """A `VecEnv` whose games are one object. Attributes and methods are that object's, shared by all."""

    render_mode: str | None = None

    @property
    def shared(self) -> Any:
        return self

    def step_async(self, actions: Floats32) -> None:
        self.actions = actions

    def close(self) -> None:
        pass

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        return [getattr(self.shared, attr_name) for _ in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        setattr(self.shared, attr_name, value)

    def env_method(
        self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any
    ) -> list[Any]:
        result = getattr(self.shared, method_name)(*args, **kwargs)
        return [result for _ in self._get_indices(indices)]

    def env_is_wrapped(self, wrapper_class: Any, indices: VecEnvIndices = None) -> list[bool]:
        return [False for _ in self._get_indices(indices)]


class CupVecEnv(BatchedVecEnv):
    """`num_envs` games in one engine. It plays exactly as `DummyVecEnv` of the single environments does.

    `game` is an environment id, a game's name or a `Game`; the other arguments are the environments'.
    """

    def __init__(self, game: str | Game = "single", num_envs: int = 1, **arguments: Any) -> None:
        names = {variant.environment_id: name for name, variant in GAMES.items()}
        game = names.get(game, game) if isinstance(game, str) else game
        self.vector = CupVectorEnv(num_envs, game, autoreset_mode=AutoresetMode.SAME_STEP, **arguments)
        spaces: tuple[gymnasium.Space[Any], ...] = (
            self.vector.single_observation_space,
            self.vector.single_action_space,
        )
        super().__init__(num_envs, spaces[0], spaces[1])

    @property
    def shared(self) -> CupVectorEnv:
        return self.vector

    def reset(self) -> Floats32:
        observations, infos = self.vector.reset(seed=self._seeds)
        self.reset_infos = self._rows(infos)
        self._reset_seeds()
        self._reset_options()
        return observations

    def step_wait(self) -> VecEnvStepReturn:
        observations, rewards, ended, _, infos = self.vector.step(self.actions)
        rows = self._rows(infos)
        if ended.any():  # all games began together, so they end together
            self.reset_infos, rows = rows, self._rows(infos["final_info"])
            for row, last in zip(rows, infos["final_obs"], strict=True):
                row["terminal_observation"] = last
        for row in rows:
            row["TimeLimit.truncated"] = False
        return observations, rewards.astype(np.float32), ended, rows

    def get_images(self) -> Sequence[Any]:
        return self.vector.render() if self.render_mode == "rgb_array" else [None] * self.num_envs

    def _rows(self, infos: dict[str, Any]) -> list[dict[str, Any]]:
        names = [name for name in infos if not name.startswith(("_", "final_"))]
        columns = [infos[name].tolist() if infos[name].ndim == 1 else infos[name] for name in names]
        return [dict(zip(names, row, strict=True)) for row in zip(*columns, strict=True)]
