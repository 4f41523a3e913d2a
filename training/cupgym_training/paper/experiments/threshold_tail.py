import numpy as np

from cupgym import Game, Kind, make_game
from cupgym.streams import episode_keys
from cupgym_agents import FILLERS
from cupgym_agents.playing import objectives
from cupgym_training.paper.document import Check, Outcome, Panel
from cupgym_training.paper.experiment import ROUNDING, Trial, at_most, experiment, measured, theory
from cupgym_training.tail import Tail

_LEVELS = tuple(2.5 + step / 8 for step in range(13))


@experiment(9, "thmobliviousmulticorefull")
def threshold_tail(trial: Trial) -> Outcome:
    """Beyond a backlog of 3 the tail falls steeply, and more so if the fullest cups go first."""
    (outside, outside_holds), (inside, inside_holds) = _panel(trial, 0.2), _panel(trial, 0.5)
    return Outcome(
        method="Renormalized game, n = 32, p = 8, delta = 0.25, horizon 32, the uniform filler. The theorem "
        "asks for epsilon >= p^(-1/3) = 0.5, where there is almost no tail left to see. Its O(exp(-e^k)) has "
        "no constants, so it cannot be drawn.",
        panels=(outside, inside),
        checks=(
            Check(
                statement="a backlog above 3 is no likelier than a step with more than p + 1 crossings",
                holds=outside_holds and inside_holds,
            ),
        ),
    )


def _panel(trial: Trial, epsilon: float) -> tuple[Panel, bool]:
    game = make_game(
        "renormalized",
        n=32,
        p=8,
        epsilon=epsilon,
        delta=0.25,
        horizon=32,
        information="oblivious",
        objective="peak",
    )
    keys = episode_keys(trial.seed, np.arange(trial.episodes(game, 100_000)))
    limits = [_overflow_bound(game) if at > 3 else 1.0 for at in _LEVELS]
    series, holds = [], True
    for emptier in ("threshold", "threshold-greedy"):
        peaks = objectives(game, FILLERS["uniform"](), emptier, keys)
        tails = [Tail.of_hits(int((peaks >= at - ROUNDING).sum()), len(keys)) for at in _LEVELS]
        holds &= at_most([tail.low for tail in tails], limits)
        series.append(measured(emptier, _LEVELS, tails))
    series.append(theory("too many crossings", Kind.TAIL_UPPER, _LEVELS, limits))
    y = "Pr[peak backlog >= K]"
    return Panel(title=f"epsilon = {epsilon}", x="K", y=y, series=tuple(series), logarithmic="y"), holds


def _overflow_bound(game: Game) -> float:
    """The most probability that some even pour crosses thresholds in more cups than can be emptied."""
    from scipy.stats import binom

    return min(1.0, game.horizon * float(binom.sf(game.rules.cups, game.n, game.rules.budget / game.n)))
