"""Subset simulation (Au and Beck, 2001): a rare event as a product of likely steps up a ladder of scores.

A pilot run builds the ladder. The runs that count then climb it as it stands, which makes each of them
unbiased, ties and all.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from cupgym.arrays import Bools, Floats, Ints, Keys
from cupgym_training.tail.event import HIT, Event

REPLICATIONS = 20
_SURVIVAL = 0.25  # the share of the episodes that the pilot aims to keep at each level
_ACCEPTANCE = 0.4  # the share of the proposals that the pilot aims to have accepted
_PILOT_MOVES = 8
_PILOT_ROUNDS = 64  # what the pilot's size allows for; 64 levels reach about 1e-38
_PATIENCE = 6  # rounds on one plateau before the pilot starts over
_MOST_KEYS = 2**22  # in one population
_LEAST_CHAINS, _MOST_PILOT_CHAINS = 32, 1024
_ANY_MISS = float(np.finfo(np.float64).max)


class Rung(NamedTuple):
    """Keep the episodes that score above `level`, and vary them by redrawing about `redrawn` keys."""

    level: float
    redrawn: float


@dataclass(frozen=True)
class Ladder:
    """The rungs from the ground, where every episode counts, to the event, and a `guess` at its chance."""

    rungs: tuple[Rung, ...]
    guess: float


class _Chains(NamedTuple):
    keys: Keys
    scores: Floats

    def pick(self, rows: Ints) -> "_Chains":
        return _Chains(self.keys[rows], self.scores[rows])


def build_ladder(event: Event, episodes: int, rng: np.random.Generator) -> Ladder | None:
    """Look for a way to the event in at most `episodes`, starting over after a dead end. None if in vain."""
    count = min(max(episodes // (_PILOT_MOVES * _PILOT_ROUNDS), _LEAST_CHAINS), _MOST_PILOT_CHAINS)
    count = min(count, _MOST_KEYS // event.width)
    ladder, end = None, event.played + episodes
    while ladder is None and _LEAST_CHAINS <= count <= end - event.played:
        ladder = _pilot(event, count, (end - event.played - count) // (count * _PILOT_MOVES), rng)
    return ladder


def _pilot(event: Event, count: int, rounds: int, rng: np.random.Generator) -> Ladder | None:
    keys = event.draw(count, rng)
    chains = _Chains(keys, event.scores(keys))
    rungs = [Rung(-math.inf, event.width)]
    guess, stalled = 1.0, 0
    for _ in range(rounds):
        level = _next_level(chains.scores)
        stalled = stalled + 1 if level is None else 0
        if level == _ANY_MISS or stalled > _PATIENCE:
            break
        if level is not None:
            survivors = np.flatnonzero(chains.scores > level)
            guess *= len(survivors) / count
            chains = chains.pick(np.resize(survivors, count))
            rungs.append(rungs[-1]._replace(level=level))
        rungs[-1] = _tune(event, chains, rungs[-1], rng)
    hits = float((chains.scores == HIT).mean())
    return Ladder(tuple(rungs), guess * hits) if hits else None


def _tune(event: Event, chains: _Chains, rung: Rung, rng: np.random.Generator) -> Rung:
    """Move the chains, and redraw more keys or fewer until about _ACCEPTANCE of the moves are accepted."""
    for _ in range(_PILOT_MOVES):
        redrawn = rung.redrawn * math.exp(2 * (_move(event, chains, rung, rng).mean() - _ACCEPTANCE))
        rung = rung._replace(redrawn=min(max(redrawn, 1.0), event.width))
    return rung


def climb(event: Event, ladder: Ladder, episodes: int, rng: np.random.Generator) -> Floats:
    """REPLICATIONS independent unbiased estimates of the event's probability, in about `episodes` in all."""
    each = max(1, episodes // (REPLICATIONS * len(ladder.rungs)))
    # Long chains forget where they began, which matters more than their number.
    count = max(1, min(math.isqrt(each // 2), _MOST_KEYS // event.width))
    together = max(1, min(REPLICATIONS, _MOST_KEYS // (count * event.width)))
    groups = [min(together, REPLICATIONS - first) for first in range(0, REPLICATIONS, together)]
    return np.concatenate([_replicate(event, ladder, runs, count, each // count, rng) for runs in groups])


def _replicate(
    event: Event, ladder: Ladder, runs: int, count: int, moves: int, rng: np.random.Generator
) -> Floats:
    """The estimates of `runs` replications, each with `count` chains that make `moves` moves on a rung."""
    estimates = np.ones(runs)
    chains = _Chains(event.draw(runs * count, rng), np.zeros(runs * count))
    following = (*(rung.level for rung in ladder.rungs[1:]), _ANY_MISS)
    for rung, level in zip(ladder.rungs, following, strict=True):
        kept, visits = _explore(event, chains, rung, level, moves, rng)
        visits = visits.reshape(runs, count)
        estimates *= visits.mean(axis=1) / moves
        chains = kept.pick(np.concatenate([run * count + _parents(visits[run], rng) for run in range(runs)]))
    return estimates


def _explore(
    event: Event, chains: _Chains, rung: Rung, level: float, moves: int, rng: np.random.Generator
) -> tuple[_Chains, Ints]:
    """Move the chains. Return how often each was above `level`, and one of those visits, drawn evenly."""
    kept = _Chains(chains.keys.copy(), chains.scores.copy())
    visits = np.zeros(len(chains.scores), np.int64)
    for _ in range(moves):
        _move(event, chains, rung, rng)
        above = chains.scores > level
        visits += above
        replace = above & (rng.random(len(visits)) * visits < 1)
        kept.keys[replace], kept.scores[replace] = chains.keys[replace], chains.scores[replace]
    return kept, visits


def _parents(visits: Ints, rng: np.random.Generator) -> Ints:
    """Systematic resampling in proportion to `visits`. With none the estimate is 0, and any chains do."""
    count, total = len(visits), int(visits.sum())
    if total == 0:
        return np.arange(count)
    return np.searchsorted(visits.cumsum() * count, np.arange(count) * total + rng.integers(total), "right")


def _move(event: Event, chains: _Chains, rung: Rung, rng: np.random.Generator) -> Bools:
    """One Metropolis move in place: redraw some keys, and accept if the score stays above the rung's level.

    Which keys are redrawn does not depend on the episode, so the move keeps the law of the episodes above
    that level. How many varies, so that a move that needs one key, or many, can still happen.
    """
    count = len(chains.scores)
    if rung.level == -math.inf:
        proposals = event.draw(count, rng)
    else:
        rows = np.repeat(np.arange(count), rng.geometric(1 / rung.redrawn, count))
        proposals = chains.keys.copy()
        fresh = rng.integers(2**64, size=len(rows), dtype=np.uint64)
        proposals[rows, rng.integers(event.width, size=len(rows))] = fresh
    scores = event.scores(proposals)
    accepted = scores > rung.level
    chains.keys[accepted], chains.scores[accepted] = proposals[accepted], scores[accepted]
    return accepted


def _next_level(scores: Floats) -> float | None:
    """The level that keeps the share nearest to _SURVIVAL, or None if every episode has one score."""
    if (scores == HIT).mean() >= _SURVIVAL / 2:
        return _ANY_MISS
    values, counts = np.unique(scores, return_counts=True)
    if len(values) == 1:
        return None
    shares = 1 - counts.cumsum()[:-1] / len(scores)
    best = np.abs(np.log(shares / _SURVIVAL)).argmin()
    return _ANY_MISS if values[best + 1] == HIT else float(values[best])
