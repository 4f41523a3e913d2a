import numpy as np

from cupgym import Game, Kind, make_game
from cupgym.bounds import (
    live_bound,
)
from cupgym_training.diagnosing import diagnose
from cupgym_training.paper.document import Check, Outcome, Panel
from cupgym_training.paper.experiment import Trial, at_most, experiment, measured, theory


@experiment(10, "lemdynamiccups", "thmdynamicmulticoredeterministic")
def dynamic(trial: Trial) -> Outcome:
    """In the dynamic games the backlog depends only on the cups that are live."""
    sizes = trial.doublings(4, 16, 1024, 4096)
    single, single_holds = _panel(sizes, [make_game("dynamic", n=n, p=1) for n in sizes])
    games = [make_game("dynamic", n=n, p=4, epsilon=0.25, delta=0.25, horizon=n) for n in sizes]
    multi, multi_holds = _panel(sizes, games)
    return Outcome(
        method="Greedy in dynamic games of each size shown. A point is the highest backlog after any step, "
        "of any of those games, that ended with at most m cups live.",
        panels=(single, multi),
        checks=(
            Check(
                statement="with one processor, every step ends within 1 + w (H(m) - 1)", holds=single_holds
            ),
            Check(statement="with several, every step ends within the explicit bound", holds=multi_holds),
        ),
    )


def _panel(sizes: list[int], games: list[Game]) -> tuple[Panel, bool]:
    largest = games[-1]
    series, holds = [], True
    for filler in ("pump", "harmonic"):
        played = [diagnose(game, filler, only=["live_cups", "backlog"]) for game in games]
        live, backlogs = (
            np.concatenate([steps[name] for steps in played]).ravel() for name in ("live_cups", "backlog")
        )
        holds &= at_most(backlogs.tolist(), [live_bound(largest, count) for count in live])
        series.append(measured(filler, sizes, (backlogs[live <= m].max() for m in sizes)))
    series.append(theory("live_bound", Kind.UPPER, sizes, (live_bound(largest, m) for m in sizes)))
    title = f"p = {largest.p}, epsilon = delta = {largest.epsilon:g}"
    panel = Panel(
        title=title,
        x="live cups, m",
        y="backlog",
        series=tuple(series),
        logarithmic="x" if largest.p == 1 else "xy",
    )
    return panel, holds
