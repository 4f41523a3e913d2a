import numpy as np

from cupgym import Game, Kind, bounds_for, make_emptier, make_game
from cupgym.bounds import (
    integer_fill_bound,
    smoothed_tail_bound,
)
from cupgym_training.paper.document import Check, Outcome, Panel
from cupgym_training.paper.experiment import Trial, at_most, experiment, measured, theory
from cupgym_training.tail import Tail

_EPSILON = 0.25
_FLOOR = 1e-20  # curves are cut off here


@experiment(4, "thmloglog", "lemboundedthresholds")
def smoothed_tail(trial: Trial) -> Outcome:
    """Smoothed greedy's tail lies between two doubly exponential curves."""
    (backlog, backlog_holds), (integer_fill, integer_fill_holds) = _backlog(trial), _integer_fill(trial)
    return Outcome(
        method=f"Single-processor game, epsilon = {_EPSILON}, oblivious fillers, poured offsets. The paper "
        "gives only orders of growth; the upper curves are the explicit forms of docs/bounds.md, for any "
        "n.",
        panels=(backlog, integer_fill),
        checks=(
            Check(statement="the backlog's tail is within its bound", holds=backlog_holds),
            Check(statement="the integer fill's tail is within its bound", holds=integer_fill_holds),
        ),
    )


def _game(n: int, horizon: int) -> Game:
    return make_game(n=n, horizon=horizon, epsilon=_EPSILON, information="oblivious")


def _backlog(trial: Trial) -> tuple[Panel, bool]:
    game, emptier = _game(12, 12), make_emptier("smoothed-greedy", offsets="poured")
    tenths = {"guessing": trial.pick(2, 9, 11), "uniform": trial.pick(2, 5, 7)}
    levels = {name: [1 + step / 10 for step in range(count)] for name, count in tenths.items()}
    tails = {name: [trial.tail(game, name, emptier, at) for at in levels[name]] for name in levels}
    grid = np.arange(20, 120) / 20
    uppers = [smoothed_tail_bound(_game(10**6, 1), at) or 0.0 for at in grid]
    luck = [
        claim
        for k in range(2, 17)
        for claim in bounds_for(_game(k, k)).claims
        if claim.kind is Kind.TAIL_LOWER
    ]
    series = (
        *(measured(f"{name}, n = T = 12", levels[name], found) for name, found in tails.items()),
        theory("any filler", Kind.TAIL_UPPER, grid, (upper if upper > _FLOOR else None for upper in uppers)),
        theory(
            "guessing on 2 to 16 cups",
            Kind.TAIL_LOWER,
            (claim.at or 0.0 for claim in luck),
            (claim.probability for claim in luck),
        ),
    )
    holds = all(
        at_most([tail.low for tail in found], [smoothed_tail_bound(game, at) for at in levels[name]])
        for name, found in tails.items()
    )
    return Panel(title="Backlog", x="K", y="Pr[backlog >= K]", series=series, logarithmic="y"), holds


def _integer_fill(trial: Trial) -> tuple[Panel, bool]:
    game, counts = _game(64, 64), range(1, 17)
    episodes = trial.episodes(game, 50_000)
    fills = trial.last_steps(game, "uniform", "smoothed-greedy", episodes)["integer_fill"]
    tails = [Tail.of_hits(int((fills >= count).sum()), episodes) for count in counts]
    uppers = [integer_fill_bound(game.rules.budget, count) for count in counts]
    series = (
        measured("uniform, n = T = 64", counts, tails),
        theory("any filler", Kind.TAIL_UPPER, counts, uppers),
    )
    panel = Panel(title="Integer fill", x="m", y="Pr[integer fill >= m]", series=series, logarithmic="y")
    return panel, at_most([tail.low for tail in tails], uppers)
