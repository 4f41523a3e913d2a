import numpy as np

from cupgym import Kind, make_game
from cupgym_training.diagnosing import diagnose
from cupgym_training.paper.document import Check, Outcome, Panel
from cupgym_training.paper.experiment import ROUNDING, Trial, experiment, measured, theory


@experiment(7, "lemcounterbacklog")
def counters(trial: Trial) -> Outcome:
    """A cup holds between its counter and 3 more."""
    collections = trial.doublings(2, 4, 32, 128)
    least, most, crossings = [], [], 0
    for collection in collections:
        start = np.linspace(0, 12, 16)
        game = make_game(
            "renormalized", p=8, delta=1 / collection, horizon=8 * collection + 40, initial_fills=start
        )
        episodes, names = trial.pick(6, 100, 200), ["fills", "counters", "cup_crossings"]
        steps = diagnose(game, "random", "threshold", episodes=episodes, seed=trial.seed, only=names)
        gaps = steps["fills"] - steps["counters"]
        least.append(gaps.min())
        most.append(gaps.max())
        crossings = max(crossings, steps["cup_crossings"].max())
    series = (
        measured("largest seen", collections, most),
        measured("smallest seen", collections, least),
        theory("3", Kind.UPPER, collections, (3 for _ in collections)),
        theory("0", Kind.LOWER, collections, (0 for _ in collections)),
    )
    return Outcome(
        method="Renormalized game, n = 16, p = 8, epsilon = 0, a bad start of 0 to 12 a cup, the random "
        "filler against the threshold emptier; every cup after every step.",
        panels=(Panel(title="Fill less counter", x="1/delta", y="water", series=series),),
        checks=(
            Check(
                statement="w <= f <= w + 3", holds=bool(min(least) >= -ROUNDING and max(most) <= 3 + ROUNDING)
            ),
            Check(statement="a step crosses at most one threshold in a cup", holds=bool(crossings <= 1)),
        ),
    )
