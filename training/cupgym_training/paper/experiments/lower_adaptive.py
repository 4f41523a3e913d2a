import numpy as np

from cupgym import Game, Kind, make_game
from cupgym.bounds import (
    anchor_horizon,
    harmonic_number,
)
from cupgym.streams import episode_keys
from cupgym_agents import FILLERS
from cupgym_agents.playing import objectives
from cupgym_training.arena import able_emptiers
from cupgym_training.paper.document import Check, Outcome, Panel
from cupgym_training.paper.experiment import Trial, at_most, experiment, measured, theory

_PROCESSORS = 4


@experiment(11, "thmlowerbound1", "Kuszmaul, SODA 2020, Proposition 4.1")
def lower_adaptive(trial: Trial) -> Outcome:
    """An adaptive filler forces a logarithmic backlog on every emptier."""
    sizes = trial.doublings(2 * _PROCESSORS, 16, 1024, 4096)
    games = [make_game("universal", n=n, p=_PROCESSORS, horizon=n // _PROCESSORS - 1) for n in sizes]
    forced = [(harmonic_number(n // _PROCESSORS) - 1) / 2 for n in sizes]
    harmonic, harmonic_holds = _panel(trial, "harmonic", games, "(H(n/p) - 1)/2", forced)
    sizes = trial.doublings(2 * _PROCESSORS, 16, 128, 512)
    games = [make_game("multi", n=n, p=_PROCESSORS, horizon=anchor_horizon(n, _PROCESSORS)) for n in sizes]
    forced = [harmonic_number(n - _PROCESSORS + 1) - 1 for n in sizes]
    anchor, anchor_holds = _panel(trial, "anchor", games, "H(n-p+1) - 1", forced)
    return Outcome(
        method=f"p = {_PROCESSORS}, epsilon = delta = 0, and the horizon that each theorem asks for. A "
        "point is the least backlog of any episode.",
        panels=(harmonic, anchor),
        checks=(
            Check(statement="harmonic forces (H(n/p) - 1)/2 in every episode", holds=harmonic_holds),
            Check(statement="anchor forces H(n-p+1) - 1 in every episode", holds=anchor_holds),
        ),
    )


def _panel(
    trial: Trial, filler: str, games: list[Game], formula: str, forced: list[float]
) -> tuple[Panel, bool]:
    sizes, keys = [game.n for game in games], episode_keys(trial.seed, np.arange(trial.pick(4, 16, 32)))
    least = {
        emptier: [float(objectives(game, FILLERS[filler](), emptier, keys).min()) for game in games]
        for emptier in able_emptiers(games[0])
    }
    series = (
        *(measured(name, sizes, found) for name, found in least.items()),
        theory(formula, Kind.LOWER, sizes, forced),
    )
    panel = Panel(
        title=f"{filler}, in the {games[0].name} game",
        x="cups, n",
        y="backlog",
        series=series,
        logarithmic="xy" if filler == "anchor" else "x",
    )
    return panel, all(at_most(forced, found) for found in least.values())
