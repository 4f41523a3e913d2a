import math

import numpy as np

from cupgym import Game, make_game
from cupgym.arrays import Floats
from cupgym_agents import FILLERS, Filler, View
from cupgym_training.arena import able_emptiers
from cupgym_training.paper.document import Check, Outcome, Panel
from cupgym_training.paper.experiment import Trial, at_most, experiment, measured, theory
from cupgym_training.recovery import recovery_time

_DELTA, _LEVEL = 0.1, 3


class _Pressing(Filler):
    """Pours the cap into as many of the first cups as it can, so that the flooded one drains slowly."""

    name = "the cap into the first cups"
    adaptive = randomized = False

    def pour(self, view: View) -> Floats:
        budget, cap, _, _ = self.game.rules
        return np.tile(np.clip(budget - cap * np.arange(self.game.n), 0, cap), (len(view.visible), 1))


@experiment(14, "thmmulti-corecatchup")
def recovery_multi(trial: Trial) -> Outcome:
    """Threshold-greedy recovers from b units of water within 2b/delta steps."""
    starts = trial.doublings(8, 16, 256, 1024)
    limits = [math.ceil(2 * b / _DELTA) for b in starts]
    games = [_game(b, steps) for b, steps in zip(starts, limits, strict=True)]

    def times(filler: Filler, emptier: str, level: float | None = None) -> list[int | None]:
        episodes = trial.pick(4, 50, 200)
        return [
            recovery_time(game, filler, emptier, level=level, episodes=episodes, seed=trial.seed).worst
            for game in games
        ]

    uniform = FILLERS["uniform"]()
    counters = {filler.name: times(filler, "threshold-greedy") for filler in (_Pressing(), uniform)}
    limit = theory("2b/delta", "as printed", starts, limits)
    panels = {
        "Threshold-greedy, until its counters are 0": (
            *(measured(name, starts, found) for name, found in counters.items()),
            limit,
        ),
        f"Each emptier against uniform, until the backlog is {_LEVEL}": tuple(
            measured(name, starts, times(uniform, name, _LEVEL)) for name in able_emptiers(games[0])
        ),
    }
    return Outcome(
        method=f"Renormalized game, n = 32, p = 8, epsilon = 0.5, delta = {_DELTA}, b units in one cup; the "
        "slowest episode, left out if it took more than 2b/delta steps. The theorem also waits "
        "p^2/delta^8 = 6.4e9 steps.",
        panels=tuple(
            Panel(title=title, x="water at the start, b", y="steps", series=series, logarithmic="xy")
            for title, series in panels.items()
        ),
        checks=(
            Check(
                statement="the counters are 0 within 2b/delta steps",
                holds=all(at_most(found, limits) for found in counters.values()),
            ),
        ),
    )


def _game(b: int, horizon: int) -> Game:
    start = [b] + [0] * 31
    return make_game(
        "renormalized",
        p=8,
        epsilon=0.5,
        delta=_DELTA,
        horizon=horizon,
        information="oblivious",
        initial_fills=start,
    )
