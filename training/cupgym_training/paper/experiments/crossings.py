import math

import numpy as np

from cupgym import Kind, make_game
from cupgym.arrays import Floats
from cupgym_agents import Filler, View
from cupgym_training.diagnosing import diagnose
from cupgym_training.paper.document import Check, Outcome, Panel
from cupgym_training.paper.experiment import Trial, experiment, measured, theory
from cupgym_training.tail import Tail

_BEFORE, _WINDOW = 10, 30
_DEVIATIONS = 4  # standard errors that a sample's mean or variance may stray
_POURS = np.arange(1, 17) * 0.75 / 136  # in proportion to the cups' numbers, 0.75 in all


class _Uneven(Filler):
    adaptive = randomized = False

    def pour(self, view: View) -> Floats:
        return np.tile(_POURS, (len(view.visible), 1))


@experiment(3, "lemconcentratedthresholds")
def crossings(trial: Trial) -> Outcome:
    """The thresholds crossed in a stretch of steps are a sum of independent indicators."""
    game = make_game(n=len(_POURS), horizon=_BEFORE + _WINDOW, epsilon=0.25, information="oblivious")
    episodes = trial.pick(2000, 20_000, 200_000)
    steps = diagnose(
        game, _Uneven(), "smoothed-greedy", episodes=episodes, seed=trial.seed, only=["crossings"]
    )
    totals = steps["crossings"][_BEFORE:].sum(axis=0)
    parts, wholes = np.modf(_WINDOW * _POURS)
    law = np.ones(1)
    for part in parts:
        law = np.convolve(law, [1 - part, part])
    counts = wholes.sum() + np.arange(len(law))
    shares = [Tail.of_hits(int((totals == count).sum()), episodes) for count in counts]
    series = (measured("smoothed greedy", counts, shares), theory("the lemma's sum", Kind.EXACT, counts, law))
    mean = law @ counts
    variance, fourth = law @ (counts - mean) ** 2, law @ (counts - mean) ** 4
    allowed = _DEVIATIONS / math.sqrt(episodes)
    return Outcome(
        method=f"{game}. A fixed uneven pour; steps {_BEFORE + 1} to {game.horizon}; {episodes:,} episodes.",
        panels=(
            Panel(title="Crossings", x="thresholds crossed", y="probability", series=series, logarithmic=""),
        ),
        checks=(
            Check(
                statement=f"the mean is {mean:.3f} (measured {totals.mean():.3f})",
                holds=bool(abs(totals.mean() - mean) < allowed * math.sqrt(variance)),
            ),
            Check(
                statement=f"the variance is {variance:.3f} (measured {totals.var():.3f})",
                holds=bool(abs(totals.var() - variance) < allowed * math.sqrt(fourth - variance**2)),
            ),
        ),
    )
