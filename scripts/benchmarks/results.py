"""The table of docs/results.md: every game against every emptier of the paper, in both modes."""

import json
import statistics
from pathlib import Path

from _runs import SEEDS, arguments, in_parallel, name_of, table_games, trained

from cupgym import Game, make_emptier
from cupgym.files import write_atomically
from cupgym.streams import Purpose
from cupgym_agents import play
from cupgym_agents.loading import FillerLike
from cupgym_agents.records import known_bounds
from cupgym_agents.search import solve
from cupgym_training.arena import able_emptiers, able_fillers

EPISODES = 10_000
BASELINES = ("random", "round-robin")
COLUMNS = ("stock", "ppo", "ours", "search")


def score(game: Game, filler: FillerLike, emptier: str, seed: int = 0) -> float:
    return play(game, filler, emptier, episodes=EPISODES, seed=seed).mean


def stock_ppo(game: Game, emptier: str, seed: int) -> FillerLike:
    """`MlpPolicy` on the environment as it is, with as many steps as our own PPO stage."""
    import torch
    from stable_baselines3 import PPO

    from cupgym_training.vec_env import CupVecEnv

    torch.set_num_threads(1)
    games = CupVecEnv(game, 128, emptier=emptier)
    settings = {"n_steps": game.horizon, "batch_size": 768, "n_epochs": 4, "gamma": 1.0}
    # Environment i takes seed + i, so this keeps its training episodes apart from the reported ones.
    model = PPO("MlpPolicy", games, lambda left: 3e-3 * left, seed=1000 * seed, **settings)
    return model.learn(200_000)


def searched(game: Game, emptier: str, seed: int) -> FillerLike:
    noisy = make_emptier(emptier).may_be_randomized
    evaluations = 1500 if emptier == "greedy" else 1_000_000 if noisy else 100_000
    return solve(game, emptier, evaluations=evaluations, episodes=2, seed=seed).witness.filler()


def measure(folder: Path, game: Game, emptier: str, seed: int) -> dict[str, float]:
    saved = folder / f"{name_of(game, emptier)}-seed{seed}.json"
    if not saved.exists():
        ours = trained(folder, game, emptier, seed)
        scores = {
            "stock": score(game, stock_ppo(game, emptier, seed), emptier, seed),
            "ppo": ours.run.stages[0].score.mean,
            "ours": score(game, ours.filler, emptier, seed),
            "search": score(game, searched(game, emptier, seed), emptier, seed),
        }
        write_atomically(saved, json.dumps(scores))
    return json.loads(saved.read_text())


def row(game: Game, emptier: str, seeds: list[dict[str, float]]) -> str:
    best = max(able_fillers(game), key=lambda name: play(game, name, emptier, purpose=Purpose.SELECTION).mean)
    bounds = known_bounds(game, emptier)
    if bounds.upper is not None and max(max(scores.values()) for scores in seeds) > bounds.upper + 1e-6:
        raise AssertionError(f"A result against {emptier} in {game} is above the proved upper bound.")
    learned = [[scores[column] for scores in seeds] for column in COLUMNS]
    cells = (
        game.name,
        emptier,
        f"{score(game, 'guessing' if game.oblivious else 'harmonic', emptier):.3f}",
        f"{score(game, best, emptier):.3f} {best}",
        *(f"{statistics.median(values):.3f} ({min(values):.3f})" for values in learned),
        f"= {bounds.exact:.3f}" if bounds.exact else f"≤ {bounds.upper:.3f}" if bounds.upper else "none",
    )
    return "| " + " | ".join(cells) + " |"


def main(folder: Path, workers: int) -> None:
    for mode in ("adaptive", "oblivious"):
        games = [game.with_information(mode) for game in table_games()]
        pairs = [(game, name) for game in games for name in able_emptiers(game) if name not in BASELINES]
        if mode == "oblivious":  # against a deterministic emptier, seeing the fills is worth nothing
            pairs = [(game, name) for game, name in pairs if make_emptier(name).may_be_randomized]
        results = in_parallel(measure, [(folder, *pair, seed) for pair in pairs for seed in SEEDS], workers)
        print(f"\n### {mode.title()}\n")
        print(
            "| game | emptier | paper's filler | best scripted "
            "| stock PPO | our PPO alone | ours | search | optimum |"
        )
        print("|---" * 9 + "|")
        for game, emptier in pairs:
            print(row(game, emptier, [next(results) for _ in SEEDS]), flush=True)


if __name__ == "__main__":
    options = arguments(__doc__)
    main(options.folder, options.workers)
