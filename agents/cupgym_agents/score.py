"""What a pairing scored."""

import math
from dataclasses import dataclass

from cupgym.arrays import Floats


@dataclass(frozen=True)
class Score:
    """The objective over some episodes: its mean, a 95% interval for the mean, and the highest seen."""

    mean: float
    low: float
    high: float
    max: float
    episodes: int

    @classmethod
    def of_sample(cls, values: Floats, ceiling: float) -> "Score":
        """Student's interval. One episode says nothing of the spread, so it gets all of [0, `ceiling`]."""
        from scipy.special import stdtrit

        count, most = len(values), float(values.max())
        if count == 1:
            return cls(most, 0.0, ceiling, most, 1)
        if values.min() == most:
            return cls(most, most, most, most, count)
        mean = float(values.mean())
        margin = float(stdtrit(count - 1, 0.975) * values.std(ddof=1) / math.sqrt(count))
        return cls(mean, max(mean - margin, 0.0), min(mean + margin, ceiling), most, count)
