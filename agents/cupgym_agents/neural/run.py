"""A training run as it is stored: run.json says what was done, and policy.safetensors holds the weights."""

from enum import StrEnum
from pathlib import Path
from typing import Literal

import numpy as np
import safetensors.numpy
from pydantic import Field

from cupgym.bounds import Kind
from cupgym.emptiers import EMPTIERS, EmptierOptions, EmptierSpec
from cupgym.errors import CupgymError
from cupgym.files import Document, Part, read_bytes, write_atomically
from cupgym.games import Game
from cupgym_agents.neural.network import NETWORK_SHAPES, TABLE, Layers
from cupgym_agents.neural.policy import Policy
from cupgym_agents.score import Score

RUN_FILE = "run.json"
POLICY_FILE = "policy.safetensors"


class Algorithm(StrEnum):
    PPO = "ppo"
    SAC = "sac"
    TD3 = "td3"


class Recipe(Part):
    """How to train. Budgets count steps of a game, so a seed reproduces its run.

    `steps` go to `algorithm` and `evolution_steps` to the evolution strategy that follows it, which
    scores each candidate on `episodes` episodes. With `mixed_sizes` it also trains on other sizes,
    epsilons and starts.
    A policy that `sees_index` can tell cups apart. One that `imagines` the emptier learns with the fills in
    view and then plays obliviously by working them out, which only a deterministic emptier allows.
    """

    algorithm: Algorithm = Algorithm.PPO
    steps: int = Field(ge=1)
    evolution_steps: int = Field(ge=0)
    episodes: int = Field(default=1, ge=1, le=100_000)
    mixed_sizes: bool = False
    sees_index: bool = False
    imagines: bool = False


class Point(Part):
    """The policy of the moment, on the selection episodes of the run's `practice` game."""

    stage: str
    steps: int
    value: float


class StageResult(Part):
    """What a stage cost, and its own best policy's score on fresh episodes."""

    name: str
    steps: int
    seconds: float
    score: Score


class Run(Document):
    """`score` is the saved policy's on fresh episodes of `game`; it is None until the run stops.

    `practice` is the game of the learning curve: `game`, or a scaled-down one if that is large. `bound`
    is the one to measure `practice` by.
    """

    FORMAT = "cupgym-run"
    VERSION = 1

    game: Game
    emptier: str
    options: EmptierOptions
    seed: int
    recipe: Recipe
    origin: Literal["from scratch"] = "from scratch"
    command: str
    versions: dict[str, str]
    finished: bool = False
    steps: int = 0
    seconds: float = 0.0
    score: Score | None = None
    stages: tuple[StageResult, ...] = ()
    practice: Game
    bound: float | None
    kind: Kind | None
    curve: tuple[Point, ...] = ()

    def policy(self, layers: Layers, name: str = "learned") -> Policy:
        """The filler that plays `layers` as this run trains them."""
        imagined = (
            EmptierSpec(self.emptier, EMPTIERS[self.emptier], self.options) if self.recipe.imagines else None
        )
        return Policy(layers, self.game, sees_index=self.recipe.sees_index, imagines=imagined, name=name)


def save_run(folder: Path, run: Run, layers: Layers) -> None:
    header = {"format": f"cupgym-policy {Run.VERSION}"}
    write_atomically(folder / POLICY_FILE, safetensors.numpy.save(layers, header))
    run.save(folder / RUN_FILE)


def load_run(folder: Path | str) -> Run:
    if not (Path(folder) / RUN_FILE).is_file():
        raise CupgymError(f"{folder} holds no {RUN_FILE}, so it is not a training run.")
    return Run.load(Path(folder) / RUN_FILE)


def load_layers(folder: Path) -> Layers:
    path = folder / POLICY_FILE
    try:
        layers = safetensors.numpy.load(read_bytes(path))
    except (safetensors.SafetensorError, KeyError) as error:
        raise CupgymError(f"{path} is damaged: {error}.") from None
    shapes = {name: layer.shape for name, layer in layers.items()}
    is_table = list(shapes) == [TABLE] and len(shapes[TABLE]) == 2 and 0 not in shapes[TABLE]
    if not (is_table or shapes == NETWORK_SHAPES):
        raise CupgymError(f"{path} does not hold a policy: its arrays have the shapes {shapes}.")
    if not all(np.isfinite(layer).all() for layer in layers.values()):
        raise CupgymError(f"{path} is damaged: a weight is not a finite number.")
    return {name: layer.astype(np.float32) for name, layer in layers.items()}


def load_policy(folder: Path | str) -> Policy:
    """The trained filler in a run folder."""
    return load_run(folder).policy(load_layers(Path(folder)), str(folder))
