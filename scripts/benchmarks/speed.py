"""The speed and memory of the engine and the environments. Run it on a quiet machine.

The two sides of each ratio take turns, and each counts its median round.
"""

import statistics
import sys
import time
import tracemalloc
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np

from cupgym import Engine, Game, make_game, pours_of
from cupgym_agents import play

ROUNDS = 15
SINGLE = "cupgym/SingleProcessor-v0"
PAPERS_EMPTIERS = ("near-greedy", "smoothed-greedy", "warmup", "threshold", "threshold-greedy")

Work = Callable[[], float]
"""Does a round of work, and returns the seconds that a unit of it took."""


class Figure(NamedTuple):
    name: str
    value: float
    least: float = 0.0
    most: float = float("inf")
    note: str = ""


def stepping(env: Any, steps: int) -> Work:
    """Random actions, drawn beforehand. The time includes resets."""
    env.action_space.seed(0)
    env.reset(seed=0)
    actions = [env.action_space.sample() for _ in range(min(steps, 49))]
    resets_itself = isinstance(env, gym.vector.VectorEnv)

    def work() -> float:
        began = time.process_time()
        for step in range(steps):
            _, _, terminated, truncated, _ = env.step(actions[step % len(actions)])
            if not resets_itself and (terminated or truncated):
                env.reset()
        return (time.process_time() - began) / steps

    return work


def refereeing(game: Game, emptier: str, batch: int, steps: int = 100) -> Work:
    engine = Engine(game, emptier, batch)
    pours = [pours_of(game, row) for row in np.random.default_rng(0).uniform(-1, 1, (7, batch, game.n))]

    def work() -> float:
        began = time.process_time()
        for step in range(steps):
            engine.step(pours[step % len(pours)])
        return (time.process_time() - began) / steps

    return work


def ratio(name: str, first: Work, second: Work, rounds: int = ROUNDS, **target: float) -> Figure:
    """How many times as long `first` takes as `second`."""
    first(), second()
    slow, fast = map(statistics.median, zip(*((first(), second()) for _ in range(rounds)), strict=True))
    return Figure(name, slow / fast, note=f"{slow * 1e6:,.1f} and {fast * 1e6:,.1f} µs", **target)


def against_gymnasium() -> Iterator[Figure]:
    ours = stepping(gym.make_vec(SINGLE, 1024, n=16), 490)
    yield ratio(
        "vector: CartPole's time / ours", stepping(gym.make_vec("CartPole-v1", 1024), 490), ours, least=0.7
    )
    synced = stepping(gym.make_vec(SINGLE, 1024, "sync", n=16), 12)
    yield ratio("vector: SyncVectorEnv's time / ours", synced, ours, 5, least=30)
    theirs = stepping(gym.make("CartPole-v1"), 4800)
    yield ratio("single: CartPole's time / ours", theirs, stepping(gym.make(SINGLE, n=16), 4800), least=0.5)


def against_greedy() -> Iterator[Figure]:
    game = make_game("multi", n=256, p=16, epsilon=0.1, delta=0.1)
    for batch in (1, 256):
        steps = 2000 if batch == 1 else 50
        greedy = refereeing(game, "greedy", batch, steps)
        for name in PAPERS_EMPTIERS:
            yield ratio(
                f"{name} / greedy, batch {batch}", refereeing(game, name, batch, steps), greedy, most=3
            )


def scaling() -> Iterator[Figure]:
    game = make_game("multi", n=256, p=8, horizon=50, epsilon=0.1, delta=0.1)

    def episode(game: Game, batch: int) -> Work:
        work = stepping(gym.make_vec(game.variant.environment_id, batch, game=game), game.horizon + 1)
        return lambda: work() * (game.horizon + 1)

    for name in ("n", "p", "horizon"):
        larger = replace(game, **{name: 10 * getattr(game, name)})
        yield ratio(f"{name} times 10", episode(larger, 64), episode(game, 64), 7, most=13)
    yield ratio("batch times 10", episode(game, 640), episode(game, 64), 7, most=13)


def memory() -> Iterator[Figure]:
    def peak(horizon: int) -> int:
        game = make_game("multi", n=256, p=16, horizon=horizon, epsilon=0.1, delta=0.1)
        tracemalloc.start()
        play(game, "random", "threshold-greedy", episodes=4)
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return most

    peak(10)
    yield Figure("peak memory, horizon times 10", peak(10_000) / peak(1000), most=1.1)


def conservation() -> Iterator[Figure]:
    """The balance is kept in blocks, so that its own rounding does not count against the engine."""
    game = make_game("multi", n=16, p=4, epsilon=0.01, delta=0.1, horizon=10**7)
    engine, rng, balance = Engine(game, "threshold-greedy"), np.random.default_rng(0), 0.0
    for _ in range(1000):
        pours = pours_of(game, rng.uniform(-1, 1, (10_000, game.n)))
        removed = np.array([engine.step(row).removed for row in pours[:, None]])
        balance += pours.sum() - removed.sum()
    yield Figure("water lost or gained in ten million steps", abs(balance - engine.fills.sum()), most=1e-6)


if __name__ == "__main__":
    parts = {
        part.__name__: part for part in (against_gymnasium, against_greedy, scaling, memory, conservation)
    }
    missed = False
    for figure in (figure for name in sys.argv[1:] or parts for figure in parts[name]()):
        met = figure.least <= figure.value <= figure.most
        target = f"at least {figure.least:g}" if figure.least else f"at most {figure.most:g}"
        target += "" if met else " MISSED"
        print(f"| {figure.name} | {figure.value:.3g} | {target} | {figure.note} |", flush=True)
        missed |= not met
    sys.exit(missed)
