from typing import NamedTuple

import numpy as np

from cupgym import Kind, make_emptier, make_game
from cupgym.arrays import Bools, Floats
from cupgym.bounds import surplus_bound
from cupgym_training.paper.document import Check, Outcome, Panel, Series
from cupgym_training.paper.experiment import Trial, at_most, experiment, measured, theory
from cupgym_training.tail import Tail

_EPSILONS = (0.1, 0.25)
_HORIZON = 24  # by then every cup is well into its first collection of thresholds


class _Sample(NamedTuple):
    """The last step of each episode, against threshold-greedy and against warmup."""

    surplus: Bools
    behind: Bools
    peak: Floats
    warmup_overflow: Bools
    warmup_peak: Floats


@experiment(8, "thmmulti-core", "thmmulti-corewarmup", "lemmulti-coresinglestep")
def constant_backlog(trial: Trial) -> Outcome:
    """With many processors the backlog is constant, but for a probability that falls exponentially in p."""
    processors = trial.doublings(4, 16, 1024, 4096)
    samples = [[_sample(trial, p, epsilon) for p in processors] for epsilon in _EPSILONS]
    surplus = [[sample.surplus for sample in row] for row in samples]
    behind = [[sample.behind for sample in row] for row in samples]
    overflow = [[sample.warmup_overflow for sample in row] for row in samples]
    chances = (
        _chance("Threshold-greedy has a surplus crossing", processors, surplus, 1),
        _chance("Threshold-greedy has a counter above 0", processors, behind, _HORIZON),
        _chance("Warmup has a backlog of 1 or more", processors, overflow, _HORIZON),
    )
    return Outcome(
        method=f"Renormalized game, n = 4p, delta = 0.1, the uniform filler, poured offsets; step {_HORIZON} "
        "of independent episodes. With every counter at 0 the backlog is at most 3. thmmulti-core asks for "
        "epsilon >= p^(-1/3), so p >= 1000 for 0.1 and p >= 64 for 0.25; the curves drawn do not.",
        panels=(_highest(processors, samples), *(panel for panel, _ in chances)),
        checks=tuple(check for _, check in chances),
    )


def _sample(trial: Trial, p: int, epsilon: float) -> _Sample:
    game = make_game(
        "renormalized", n=4 * p, p=p, epsilon=epsilon, delta=0.1, horizon=_HORIZON, information="oblivious"
    )
    episodes = 2 * trial.episodes(game, 5000)
    last = trial.last_steps(game, "uniform", "threshold-greedy", episodes)
    warmup = trial.last_steps(game, "uniform", make_emptier("warmup", offsets="poured"), episodes)
    surplus, overflow = last["surplus_crossings"] > 0, warmup["backlog"] >= 1
    return _Sample(surplus, ~last["caught_up"], last["peak"], overflow, warmup["peak"])


def _highest(processors: list[int], samples: list[list[_Sample]]) -> Panel:
    count = min(len(sample.peak) for sample in samples[0])  # a highest value grows with the episodes
    series = [
        theory(f"{limit}, for large p", "as printed", processors, [limit] * len(processors))
        for limit in (3, 1)
    ]
    for epsilon, row in zip(_EPSILONS, samples, strict=True):
        series.append(
            measured(
                f"threshold-greedy, {epsilon}", processors, (sample.peak[:count].max() for sample in row)
            )
        )
        series.append(
            measured(f"warmup, {epsilon}", processors, (sample.warmup_peak[:count].max() for sample in row))
        )
    title = f"The peak of {count:,} episodes, for each epsilon"
    return Panel(title=title, x="processors, p", y="backlog", series=tuple(series))


def _chance(title: str, processors: list[int], events: list[list[Bools]], steps: int) -> tuple[Panel, Check]:
    """How often an event happened, beside the bound on a surplus crossing in any of `steps` steps."""
    formula = "exp(-epsilon^2 p/6)" if steps == 1 else f"{steps} exp(-epsilon^2 p/6)"
    series: list[Series] = []
    holds = True
    for epsilon, row in zip(_EPSILONS, events, strict=True):
        tails = [Tail.of_hits(int(np.sum(happened)), len(happened)) for happened in row]
        limits = [min(1, steps * surplus_bound(p, epsilon)) for p in processors]
        holds &= at_most([tail.low for tail in tails], limits)
        series.append(measured(f"epsilon = {epsilon}", processors, tails))
        series.append(theory(f"for {epsilon}", Kind.TAIL_UPPER, processors, limits))
    panel = Panel(title=title, x="processors, p", y="probability", series=tuple(series), logarithmic="xy")
    return panel, Check(statement=f"{title.lower()} with probability at most {formula}", holds=holds)
