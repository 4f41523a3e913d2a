"""The trained policies that come with cupgym. Each is a run folder under policies/."""

import math
from functools import cache
from pathlib import Path

from cupgym.emptiers import EmptierSpec, make_emptier
from cupgym.errors import CupgymError
from cupgym.games import Game
from cupgym_agents.neural.policy import Policy
from cupgym_agents.neural.run import RUN_FILE, Run, load_layers

FOLDER = Path(__file__).with_name("policies")


@cache
def shipped_runs() -> dict[str, Run]:
    """Each shipped policy's record, with its command, seed and scores, by its name."""
    return {path.parent.name: Run.load(path) for path in sorted(FOLDER.glob(f"*/{RUN_FILE}"))}


def nearest_names(game: Game) -> list[str]:
    """For each emptier, the policy that was trained in the mode of `game`, on the game most like it."""
    runs, nearest = shipped_runs(), dict[str, str]()
    for name in sorted(runs, key=lambda name: _distance(runs[name], game)):
        if runs[name].game.information is game.information:
            nearest.setdefault(runs[name].emptier, name)
    return list(nearest.values())


def shipped_name(game: Game, emptier: EmptierSpec) -> str:
    """The nearest policy that was trained against `emptier`, or against greedy if none was."""
    opponent = _opponent(emptier)
    for name in nearest_names(game if opponent.may_be_randomized else game.with_information("adaptive")):
        if shipped_runs()[name].emptier == opponent.name:
            return name
    raise CupgymError(f"No policy against {opponent.name} is installed. Make one with `cupgym train`.")


def shipped_policy(game: Game, emptier: EmptierSpec) -> Policy:
    """The policy that `shipped_name` picks. In an oblivious game it imagines a deterministic opponent."""
    name, opponent = shipped_name(game, emptier), _opponent(emptier)
    imagined = opponent if game.oblivious and not opponent.may_be_randomized else None
    sees_index = shipped_runs()[name].recipe.sees_index
    return Policy(load_layers(FOLDER / name), game, sees_index=sees_index, imagines=imagined)


def _opponent(emptier: EmptierSpec) -> EmptierSpec:
    known = emptier.is_named(*(run.emptier for run in shipped_runs().values()))
    return emptier if known else make_emptier("greedy")


def _distance(run: Run, game: Game) -> tuple[bool, bool, bool, float]:
    """First the kind of rules, then the size, which hardly matters to a policy trained on mixed sizes."""
    own = run.game
    sizes = ((own.n, game.n), (own.p, game.p), (own.horizon, game.horizon))
    apart = sum(abs(math.log(trained / asked)) for trained, asked in sizes)
    apart += abs(own.epsilon - game.epsilon) + abs(own.delta - game.delta)
    return (
        (own.rules.cups == 1) != (game.rules.cups == 1),
        math.isinf(own.rules.removal) != math.isinf(game.rules.removal),
        own.variant.rules is not game.variant.rules,
        min(apart, 0.01) if run.recipe.mixed_sizes else apart,
    )
