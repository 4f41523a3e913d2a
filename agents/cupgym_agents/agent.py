"""Users' own agents as fillers: anything with Stable-Baselines3's `predict`."""

import json
import zipfile
from pathlib import Path
from typing import Any, Protocol, runtime_checkable

import numpy as np

from cupgym.actions import pours_of
from cupgym.arrays import Floats
from cupgym.envs.episodes import observe
from cupgym.errors import CupgymError
from cupgym.games import Game
from cupgym.streams import Streams
from cupgym_agents.filler import Filler, View


@runtime_checkable
class Agent(Protocol):
    def predict(self, observation: Any, *arguments: Any, **options: Any) -> tuple[Any, Any]: ...


class AgentFiller(Filler):
    """Shows `agent` a batch of the environment's observations, and plays its deterministic actions.

    It plays in either mode, because the mode decides what the observations hold. Nothing is known of the
    agent's insides, so it counts as randomized.
    """

    adaptive = False

    def __init__(self, agent: Agent, name: str | None = None) -> None:
        self.agent = agent
        self.name = name or type(agent).__name__

    def refusal(self, game: Game) -> str | None:
        shape = getattr(getattr(self.agent, "observation_space", None), "shape", None)
        if shape not in (None, (game.n + 1,)):
            return f"it takes observations of shape {shape}, but with n={game.n} they have ({game.n + 1},)"
        return None

    def start(self, game: Game, streams: Streams) -> None:
        super().start(game, streams)
        self._memory: Any = None

    def pour(self, view: View) -> Floats:
        observations = observe(self.game, view.visible, np.full(len(view.visible), view.step))
        # Only a recurrent agent returns a state, and only it is sure to take one.
        memory: dict[str, Any] = {} if self._memory is None else {"state": self._memory}
        actions, self._memory = self.agent.predict(observations, deterministic=True, **memory)
        return pours_of(self.game, actions, view.visible.shape)


def load_zip(path: Path, trust_pickles: bool) -> AgentFiller:
    """A model saved by Stable-Baselines3's PPO, A2C, SAC, TD3 or DDPG."""
    if not trust_pickles:
        raise CupgymError(
            f"{path} is a Stable-Baselines3 zip, which holds pickles that can run any code when loaded. "
            "If you trust it, pass --trust-pickles (trust_pickles=True in Python)."
        )
    import stable_baselines3 as sb3

    try:
        with zipfile.ZipFile(path) as archive:
            saved = json.loads(archive.read("data"))
        markers = {"clip_range": sb3.PPO, "target_entropy": sb3.SAC, "policy_delay": sb3.TD3}
        algorithm: Any = next((markers[key] for key in markers if key in saved), sb3.A2C)
        return AgentFiller(algorithm.load(path, device="cpu"), str(path))
    except Exception as error:  # unpickling can raise anything
        raise CupgymError(f"Cannot load {path} as a Stable-Baselines3 model: {error}") from error
