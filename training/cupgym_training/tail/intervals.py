"""A tail probability with its 95% interval."""

import math
from dataclasses import dataclass
from enum import StrEnum

from cupgym.arrays import Floats

_MISS = 0.025  # the chance that the truth lies beyond one end of the interval
_MOST_RELATIVE_ERROR = 0.3  # beyond this a few replications carry the mean, and their spread misleads


class Method(StrEnum):
    EXACT = "exact"
    SAMPLING = "sampling"
    SPLITTING = "splitting"
    ROUGH_SPLITTING = "rough splitting"


@dataclass(frozen=True)
class Tail:
    """Pr[objective >= K] and a 95% interval, from `episodes` played in all.

    If no episode reached K, `probability` is None and `high` is an upper limit.
    """

    probability: float | None
    low: float
    high: float
    method: Method
    episodes: int

    @classmethod
    def of_hits(cls, hits: int, episodes: int) -> "Tail":
        """Clopper and Pearson's interval for independent episodes, which assumes nothing else."""
        from scipy.special import betaincinv

        low = float(betaincinv(hits, episodes - hits + 1, _MISS)) if hits else 0.0
        high = float(betaincinv(hits + 1, episodes - hits, 1 - _MISS)) if hits < episodes else 1.0
        return cls(hits / episodes if hits else None, low, high, Method.SAMPLING, episodes)


def agreed_tail(estimates: Floats, episodes: int) -> Tail | None:
    """Student's interval for independent unbiased `estimates`, or None if they differ too much for one.

    Such estimates are skewed to the right, so the interval is taken for the logarithm of their mean.
    """
    from scipy.special import stdtrit

    count, mean = len(estimates), float(estimates.mean())
    if mean == 0:
        return None
    error = float((estimates / mean).std(ddof=1)) / math.sqrt(count)
    if not 0 < error <= _MOST_RELATIVE_ERROR:
        return None
    factor = math.exp(stdtrit(count - 1, 1 - _MISS) * error)
    return Tail(mean, mean / factor, min(mean * factor, 1.0), Method.SPLITTING, episodes)


def rough_tail(estimates: Floats, sampled: Tail, episodes: int) -> Tail:
    """What can still be said when the `estimates` disagree, with the help of plain sampling.

    By Markov's inequality an unbiased estimate exceeds 40 times the truth at most once in 40. Nothing of
    the kind limits how far it may fall short, so the upper end is that of plain sampling.
    """
    mean = float(estimates.mean())
    if sampled.probability is not None or mean == 0:
        return Tail(sampled.probability, sampled.low, sampled.high, Method.SAMPLING, episodes)
    return Tail(
        min(mean, sampled.high),
        min(mean, sampled.high) * _MISS,
        sampled.high,
        Method.ROUGH_SPLITTING,
        episodes,
    )
