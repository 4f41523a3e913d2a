"""The rare-event estimator against probabilities that are known exactly.

After one even pour, `warmup` with poured offsets leaves a whole unit exactly when more than p + 1 cups
cross a threshold, which is the tail of a binomial.
"""

import json
import subprocess
import sys
import time

from scipy.stats import binom

from cupgym import make_emptier, make_game
from cupgym_training.tail import estimate_tail

COMMAND = (
    "tail --game renormalized --n 256 --p 64 --horizon 1 --epsilon 0.5 --filler uniform "
    "--emptier warmup --offsets poured --at 1 --json"
)


def truth(p: int) -> float:
    return float(binom.sf(p + 1, 4 * p, 1 / 8))


def deep_tail(seed: int) -> bool:
    began = time.perf_counter()
    words = [sys.executable, "-m", "cupgym_training", *COMMAND.split(), "--seed", str(seed)]
    tail = json.loads(subprocess.run(words, check=True, capture_output=True).stdout)
    seconds, ratio = time.perf_counter() - began, (tail["probability"] or 0) / truth(64)
    print(
        f"p=64, seed {seed}: {ratio:.3f} of {truth(64):.3g} (target 0.5 to 2), interval {tail['low']:.3g} to "
        f"{tail['high']:.3g}, in {seconds:.0f} s (target 60)"
    )
    return 0.5 <= ratio <= 2 and seconds < 60


def coverage() -> bool:
    game = make_game("renormalized", n=128, p=32, horizon=1, epsilon=0.5)
    warmup = make_emptier("warmup", offsets="poured")
    tails = [estimate_tail(game, "uniform", warmup, 1, episodes=300_000, seed=seed) for seed in range(20)]
    covered = sum(tail.low <= truth(32) <= tail.high for tail in tails)
    widest = max(tail.high / tail.low for tail in tails)
    print(
        f"p=32: {covered} of 20 intervals cover {truth(32):.3g} (target 17); the widest spans a factor of "
        f"{widest:.2f}; methods: {', '.join(sorted({tail.method for tail in tails}))}"
    )
    return covered >= 17


if __name__ == "__main__":
    sys.exit(not all([*(deep_tail(seed) for seed in range(3)), coverage()]))
