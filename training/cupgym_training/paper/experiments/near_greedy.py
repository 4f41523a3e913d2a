from collections.abc import Sequence

from cupgym import Kind, bounds_for, game_value, make_emptier, make_game
from cupgym_agents import play
from cupgym_training.paper.document import Check, Outcome, Panel, Series
from cupgym_training.paper.experiment import Trial, at_most, experiment, measured, theory


@experiment(5, "sec:multicoredeterministic")
def near_greedy(trial: Trial) -> Outcome:
    """Emptying a nearly fullest cup still keeps the backlog O(log n)."""
    sizes, slacks = trial.doublings(2, 16, 1024, 8192), [0.0, 0.25, 0.5, 1.0, 2.0, 4.0]
    n = trial.pick(16, 256, 1024)
    by_size, holds_by_size = _series(sizes, [(size, 1.0) for size in sizes])
    by_slack, holds_by_slack = _series(slacks, [(n, slack) for slack in slacks])
    return Outcome(
        method="Cup-flushing game, horizon 8n. Near-greedy takes the emptiest cup within the slack of the "
        "fullest.",
        panels=(
            Panel(title="Slack 1", x="cups, n", y="backlog", series=by_size),
            Panel(title=f"n = {n}", x="slack", y="backlog", series=by_slack, logarithmic=""),
        ),
        checks=(
            Check(statement="the backlog stays within (1 + slack) V", holds=holds_by_size and holds_by_slack),
        ),
    )


def _series(xs: Sequence[float], cases: list[tuple[int, float]]) -> tuple[tuple[Series, ...], bool]:
    pairs = [
        (make_game("flushing", n=n, horizon=8 * n), make_emptier("near-greedy", slack=slack))
        for n, slack in cases
    ]
    uppers = [bounds_for(game, emptier).upper for game, emptier in pairs]

    found = {
        name: [play(game, name, emptier).mean for game, emptier in pairs] for name in ("pump", "harmonic")
    }
    series = (
        *(measured(name, xs, backlogs) for name, backlogs in found.items()),
        theory("(1 + slack) V", Kind.UPPER, xs, uppers),
        theory("V, which greedy attains", Kind.LOWER, xs, (game_value(game) for game, _ in pairs)),
    )
    return series, all(at_most(backlogs, uppers) for backlogs in found.values())
