import numpy as np

from cupgym import Kind, make_emptier, make_game
from cupgym.bounds import (
    surplus_bound,
)
from cupgym.streams import episode_keys
from cupgym_agents import FILLERS
from cupgym_agents.playing import objectives
from cupgym_training.paper.document import Check, Outcome, Panel
from cupgym_training.paper.experiment import Trial, at_most, experiment, measured, theory
from cupgym_training.tail import Tail

_EPSILONS = (0.1, 0.25)
_HORIZON = 24  # by then every cup is well into its first collection of thresholds


@experiment(8, "thmmulti-core", "thmmulti-corewarmup", "lemmulti-coresinglestep")
def constant_backlog(trial: Trial) -> Outcome:
    """With many processors the backlog is constant, but for a probability that falls exponentially in p."""
    processors = trial.doublings(4, 16, 1024, 4096)
    surplus, behind, warmup, bounds, holds = [], [], [], [], True
    for epsilon in _EPSILONS:
        label = f"epsilon = {epsilon}"
        surpluses, lags, overflows = zip(*(_shares(trial, p, epsilon) for p in processors), strict=True)
        limits = [surplus_bound(p, epsilon) for p in processors]
        holds &= at_most([tail.low for tail in surpluses], limits)
        surplus.append(measured(label, processors, surpluses))
        behind.append(measured(label, processors, lags))
        warmup.append(measured(label, processors, overflows))
        bounds.append((label, limits))
    each_step = [
        theory(f"exp(-epsilon^2 p/6), {label}", Kind.TAIL_UPPER, processors, limits)
        for label, limits in bounds
    ]
    any_step = [
        theory(
            f"T exp(-epsilon^2 p/6), {label}",
            Kind.TAIL_UPPER,
            processors,
            np.minimum(1, _HORIZON * np.array(limits)),
        )
        for label, limits in bounds
    ]
    panels = (
        ("Threshold-greedy: a surplus crossing", (*surplus, *each_step)),
        (
            "Threshold-greedy: a counter above 0,\nwithout which the backlog is at most 3",
            (*behind, *any_step),
        ),
        ("Warmup: backlog 1 or more", (*warmup, *any_step)),
    )
    within = all(
        at_most([point.low for point in found.points], [point.y for point in limit.points])
        for found, limit in zip((*behind, *warmup), any_step * 2, strict=True)
    )
    return Outcome(
        method="Renormalized game, n = 4p, delta = 0.1, the uniform filler, poured offsets; step T = "
        f"{_HORIZON} of independent episodes. thmmulti-core asks for epsilon >= p^(-1/3): p >= 1000 for "
        "0.1, p >= 64 for 0.25.",
        panels=tuple(
            Panel(title=title, x="processors, p", y="probability", series=series, logarithmic="xy")
            for title, series in panels
        ),
        checks=(
            Check(statement="surplus crossings are within exp(-epsilon^2 p/6)", holds=holds),
            Check(
                statement="both emptiers fall behind with probability within T exp(-epsilon^2 p/6)",
                holds=within,
            ),
        ),
    )


def _shares(trial: Trial, p: int, epsilon: float) -> list[Tail]:
    game = make_game(
        "renormalized", n=4 * p, p=p, epsilon=epsilon, delta=0.1, horizon=_HORIZON, information="oblivious"
    )
    episodes, poured = trial.episodes(game, 5000), make_emptier("warmup", offsets="poured")
    threshold = trial.last_steps(game, "uniform", "threshold-greedy", episodes)
    backlogs = objectives(game, FILLERS["uniform"](), poured, episode_keys(trial.seed, np.arange(episodes)))
    events = (threshold["surplus_crossings"] > 0, ~threshold["caught_up"], backlogs >= 1)
    return [Tail.of_hits(int(event.sum()), episodes) for event in events]
