import math

from cupgym import Kind, make_game
from cupgym_training.paper.document import Check, Outcome, Panel
from cupgym_training.paper.experiment import Trial, at_most, experiment, measured, theory
from cupgym_training.recovery import recovery_time

_CUPS, _EPSILON = 64, 0.25


@experiment(13, "thmsinglecorecatchup")
def recovery_single(trial: Trial) -> Outcome:
    """Smoothed greedy recovers from b units of water in about b/epsilon steps."""
    starts = trial.doublings(2, 8, 512, 4096)
    printed = [math.floor(b / _EPSILON) + 1 for b in starts]
    proved = [math.floor((b + _CUPS) / _EPSILON) + 1 for b in starts]
    recoveries = []
    for b, steps in zip(starts, proved, strict=True):
        start = [b] + [0] * (_CUPS - 1)
        game = make_game(initial_fills=start, epsilon=_EPSILON, horizon=steps, information="oblivious")
        episodes = trial.episodes(game, 500)
        recoveries.append(
            recovery_time(game, "uniform", "smoothed-greedy", episodes=episodes, seed=trial.seed)
        )
    worst = [recovery.worst for recovery in recoveries]
    series = (
        measured("slowest episode", starts, worst),
        measured("mean", starts, (recovery.mean for recovery in recoveries)),
        theory("(b + n)/epsilon + 1", Kind.UPPER, starts, proved),
        theory("b/epsilon + 1", "as printed", starts, printed),
    )
    return Outcome(
        method=f"Single-processor game, n = {_CUPS}, epsilon = {_EPSILON}, b units in one cup, the uniform "
        "filler. The paper's proof leaves the offsets out of its count of the water.",
        panels=(
            Panel(
                title="Until the integer fill is 0",
                x="water at the start, b",
                y="steps",
                series=series,
                logarithmic="xy",
            ),
        ),
        checks=(
            Check(
                statement="as printed, the integer fill is 0 by step b/epsilon + 1",
                holds=at_most(worst, printed),
            ),
            Check(
                statement="with the offsets counted, it is 0 by step (b + n)/epsilon + 1",
                holds=at_most(worst, proved),
            ),
        ),
    )
