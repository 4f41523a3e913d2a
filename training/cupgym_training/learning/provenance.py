"""The record that a new run starts with: what is trained, with which versions, by which command."""

import platform
import shlex
from dataclasses import asdict
from importlib.metadata import version

from cupgym.emptiers import EmptierOptions, EmptierSpec
from cupgym.games import Game
from cupgym_agents.neural.run import Recipe, Run
from cupgym_agents.records import known_bounds
from cupgym_training.learning.recipes import practice_games

_LIBRARIES = ("cupgym", "gymnasium", "numba", "numpy", "stable-baselines3", "torch")


def new_run(game: Game, emptier: EmptierSpec, recipe: Recipe, seed: int) -> Run:
    practice = practice_games(game, emptier, recipe.mixed_sizes)[0]
    yardstick = known_bounds(practice, emptier).yardstick
    return Run(
        game=game,
        emptier=emptier.name,
        options=emptier.options,
        seed=seed,
        recipe=recipe,
        command=_command(game, emptier, recipe, seed),
        versions={"python": platform.python_version()} | {name: version(name) for name in _LIBRARIES},
        practice=practice,
        bound=None if yardstick is None else yardstick.value,
        kind=None if yardstick is None else yardstick.kind,
    )


def _command(game: Game, emptier: EmptierSpec, recipe: Recipe, seed: int) -> str:
    """The command that repeats the run, however it was started."""
    sizes = ("n", *game.variant.parameters, "horizon", "information", "objective")
    flags: dict[str, object] = {"game": game.name} | {name: getattr(game, name) for name in sizes}
    if game.initial_fills is not None:
        flags["initial_fills"] = ",".join(map(str, game.initial_fills))
    flags["emptier"] = emptier.name
    flags |= dict(asdict(emptier.options).items() - asdict(EmptierOptions()).items())
    flags |= recipe.model_dump(include={"algorithm", "steps", "evolution_steps"}) | {"seed": seed}
    words = [word for name, value in flags.items() for word in (f"--{name.replace('_', '-')}", str(value))]
    mixed = ["--mixed-sizes"] if recipe.mixed_sizes else []
    return shlex.join(["cupgym", "train", *words, *mixed, "--out", "DIR"])
