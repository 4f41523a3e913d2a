"""The default recipes against their targets, on five seeds, and the shipped policy for any size."""

import random
import statistics
import sys
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import NamedTuple

from _runs import SEEDS, arguments, in_parallel, trained

from cupgym import Game, game_value, make_emptier, make_game
from cupgym_agents import play
from cupgym_agents.neural.shipped import shipped_name

SECONDS = 300


class Case(NamedTuple):
    game: Game
    emptier: str
    target: float
    judge: Callable[[Iterable[float]], float] = min
    optimum: float | None = None


def cases() -> list[Case]:
    single, flushing = make_game(n=16, horizon=48), make_game("flushing", n=16, horizon=48)
    slack = make_game(n=16, horizon=48, epsilon=0.1)
    solved = [
        (3, 4, 0, 0, 1.055556),
        (4, 3, 0, 0, 1.166667),
        (4, 5, 0, 0, 1.388889),
        (4, 5, 0.25, 0.1, 0.925),
        (5, 4, 0, 0, 1.450667),
        (6, 4, 0.25, 0.1, 1.133333),
    ]
    return [
        Case(make_game(), "greedy", 0.98, optimum=game_value(make_game())),
        *(Case(game, "greedy", 0.99, optimum=game_value(game)) for game in (single, slack, flushing)),
        *(
            Case(
                make_game("multi", n=n, p=2, horizon=t, epsilon=e, delta=d),
                "greedy",
                0.98,
                statistics.median,
                v,
            )
            for n, t, e, d, v in solved
        ),
        Case(make_game("multi", n=16, p=4, horizon=48, epsilon=0.1, delta=0.1), "greedy", 2.08),
        Case(slack, "smoothed-greedy", 3.0),
        Case(slack.with_information("oblivious"), "smoothed-greedy", 1.05),
    ]


def measure(folder: Path, case: Case, seed: int) -> tuple[float, float, int, int, float]:
    result, scale = trained(folder, case.game, case.emptier, seed), case.optimum or 1
    value = play(case.game, result.filler, case.emptier, episodes=40_000, seed=seed).mean
    run, ppo = result.run, result.run.stages[0]
    return value / scale, ppo.score.mean / scale, ppo.steps, run.steps - ppo.steps, run.seconds


def recipes_meet_targets(folder: Path, workers: int) -> bool:
    print("| game | emptier | target | median | worst | PPO alone | steps: PPO, evolution | seconds |")
    print("|---" * 8 + "|")
    results = in_parallel(measure, [(folder, case, seed) for case in cases() for seed in SEEDS], workers)
    met = True
    for case in cases():
        values, alone, steps, more, seconds = zip(*(next(results) for _ in SEEDS), strict=True)
        show = "{:.2%}".format if case.optimum else "{:.3f}".format
        reached = case.judge(values) >= case.target and max(seconds) <= SECONDS
        met &= reached
        cells = (
            str(case.game).removesuffix(", final"),
            case.emptier,
            show(case.target) + ("" if reached else " MISSED"),
            show(statistics.median(values)),
            show(min(values)),
            f"{show(statistics.median(alone))} ({show(min(alone))})",
            f"{max(steps) / 1e6:.1f}M, {max(more) / 1e6:.0f}M",
            f"{max(seconds):.0f}",
        )
        print("| " + " | ".join(cells) + " |", flush=True)
    return met


def shipped_policy_meets_target() -> bool:
    """The grid has the corners, and guided the recipe. The random games guided nothing."""
    games = [
        make_game(n=n, horizon=horizon, epsilon=epsilon)
        for n in (4, 5, 8, 16, 64, 256, 1024)
        for horizon in (n // 4, n // 2, n - 1, 4 * n)
        for epsilon in (0, 0.1, 0.5)
    ]
    rng = random.Random(0)
    for n in (round(4 * 256 ** rng.random()) for _ in range(200)):
        games.append(make_game(n=n, horizon=round(n / 4 * 16 ** rng.random()), epsilon=rng.uniform(0, 0.5)))
    shares = {game: play(game, "learned").mean / game_value(game) for game in games}
    names = {shipped_name(game, make_emptier()) for game in shares}
    worst = min(shares, key=shares.__getitem__)
    print(f"\nShipped policy {', '.join(names)} on {len(shares)} games (target 99% of V):")
    print(f"median {statistics.median(shares.values()):.2%}, worst {shares[worst]:.2%} at {worst}")
    return shares[worst] >= 0.99 and len(names) == 1


if __name__ == "__main__":
    options = arguments(__doc__)
    sys.exit(not all([recipes_meet_targets(options.folder, options.workers), shipped_policy_meets_target()]))
