from cupgym import Kind, make_game
from cupgym_training.paper.document import Check, Outcome, Panel
from cupgym_training.paper.experiment import Trial, experiment, measured, theory


@experiment(9, "thmobliviousmulticorefull")
def threshold_tail(trial: Trial) -> Outcome:
    """Beyond a backlog of 3, the threshold emptiers' tails fall steeply."""
    from scipy.stats import binom

    game = make_game(
        "renormalized",
        n=24,
        p=8,
        epsilon=0.5,
        delta=0.25,
        horizon=24,
        information="oblivious",
        objective="peak",
    )
    levels = trial.pick([3.1], [3.1, 3.25, 3.4], [3.1, 3.25, 3.4, 3.6])
    tails = {
        name: [trial.tail(game, "uniform", name, at) for at in levels]
        for name in ("threshold", "threshold-greedy")
    }
    # A backlog above 3 needs a step on which more cups cross than can be emptied.
    limit = game.horizon * float(binom.sf(game.rules.cups, game.n, game.rules.budget / game.n))
    series = (
        *(measured(name, levels, found) for name, found in tails.items()),
        theory(
            "some step crosses more than p + 1 thresholds", Kind.TAIL_UPPER, levels, (limit for _ in levels)
        ),
    )
    return Outcome(
        method=f"{game}; the uniform filler. The theorem's O(exp(-e^k)) has no constants, so it cannot be "
        "drawn.",
        panels=(Panel(title="Peak backlog", x="K", y="Pr[peak >= K]", series=series, logarithmic="y"),),
        checks=(
            Check(
                statement="a backlog above 3 is no likelier than a step with too many crossings",
                holds=all(tail.low <= limit for found in tails.values() for tail in found),
            ),
        ),
    )
