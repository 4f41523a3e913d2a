import math

from cupgym import Game, Kind, make_game
from cupgym.bounds import (
    harmonic_number,
)
from cupgym_training.paper.document import Check, Outcome, Panel
from cupgym_training.paper.experiment import ROUNDING, Trial, at_most, experiment, measured, theory


@experiment(12, "thmlowerbound2")
def lower_oblivious(trial: Trial) -> Outcome:
    """An oblivious filler matches the adaptive one by luck, more often than the theorem promises."""
    panels, holds = [], True
    for p, rounds in ((1, trial.pick(4, 8, 9)), (2, trial.pick(3, 6, 7))):
        sizes = [p * count for count in range(2, rounds + 1)]
        games = [make_game("universal", n=k, p=p, horizon=k // p - 1, information="oblivious") for k in sizes]
        promised = [math.comb(k, p) ** (1.0 - k // p) for k in sizes]
        series = []
        for emptier in ("greedy", "smoothed-greedy", "random"):
            tails = [trial.tail(game, "guessing", emptier, _harmonic_backlog(game)) for game in games]
            holds &= at_most(promised, [tail.probability for tail in tails])
            series.append(measured(emptier, sizes, tails))
        series.append(theory("C(k, p)^-(k/p - 1)", Kind.TAIL_LOWER, sizes, promised))
        y = "Pr[backlog >= (H(k/p) - 1)/2]"
        panels.append(Panel(title=f"p = {p}", x="cups, k", y=y, series=tuple(series), logarithmic="y"))
    return Outcome(
        method="Universal game on k cups, horizon k/p - 1, the guessing filler.",
        panels=tuple(panels),
        checks=(Check(statement="guessing succeeds at least as often as the theorem says", holds=holds),),
    )


def _harmonic_backlog(game: Game) -> float:
    return (harmonic_number(game.n // game.p) - 1) / 2 - ROUNDING
