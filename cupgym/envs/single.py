"""One game as a Gymnasium environment."""

from typing import Any

import gymnasium
from numpy.typing import ArrayLike

from cupgym.actions import pours_of
from cupgym.arrays import Floats32
from cupgym.envs.episodes import Episodes, Measures, action_space, observation_space
from cupgym.envs.rendering import FRAMES_A_SECOND, RENDER_MODES
from cupgym.games import Game


class CupEnv(gymnasium.Env[Floats32, ArrayLike]):
    """A cup game in which the agent is the filler.

    ## Spaces
    The action is `Box(-1, 1, (n,))`. It asks for `cap * (a + 1) / 2` in each cup, and the nearest legal
    pour is played. The observation is a `Box` of n + 1 numbers: each cup's fill, then the share of the
    horizon that is left. An oblivious filler sees its own total pours in place of the fills.

    ## Reward
    The change in the objective, so that an episode's rewards add up to it. An oblivious filler is paid
    all of it on the last step. `info["backlog"]` is for logging; it is no part of the observation.

    ## Ending
    `terminated` is true after `horizon` steps. Nothing truncates an episode.

    ## Arguments
    `n`, `p`, `epsilon`, `delta`, `horizon`, `information`, `objective` and `initial_fills` as in
    `make_game`; `emptier`, `offsets`, `offset_levels` and `slack` as in `make_emptier`; `render_mode`;
    and `diagnostics`, which adds the proofs' quantities to the `info` of each step.
    """

    metadata = {"render_modes": list(RENDER_MODES), "render_fps": FRAMES_A_SECOND}  # noqa: RUF012

    def __init__(self, game: str | Game = "single", render_mode: str | None = None, **arguments: Any) -> None:
        self._episodes = Episodes(1, game, render_mode=render_mode, **arguments)
        self.game = self._episodes.game
        self.render_mode = render_mode
        self.observation_space = observation_space(self.game)
        self.action_space = action_space(self.game)
        self._steps_left = 0

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Floats32, dict[str, Any]]:
        super().reset(seed=seed)
        self._episodes.seed([seed])
        self._episodes.begin()
        self._steps_left = self.game.horizon
        return self._episodes.observations()[0], _info(self._episodes.measures())

    def step(self, action: ArrayLike) -> tuple[Floats32, float, bool, bool, dict[str, Any]]:
        if not self._steps_left:
            raise gymnasium.error.ResetNeeded("No episode is under way. Call reset() first.")
        episodes = self._episodes
        reward = episodes.step(pours_of(self.game, action, (self.game.n,))).item()
        self._steps_left -= 1
        info = _info(episodes.diagnosed() | episodes.measures())
        return episodes.observations()[0], reward, not self._steps_left, False, info

    def render(self) -> Any:
        return self._episodes.render(0)


def _info(measures: Measures) -> dict[str, Any]:
    info = {}
    for name, rows in measures.items():
        info[name] = rows.item() if rows.ndim == 1 else rows[0].copy()
    return info
