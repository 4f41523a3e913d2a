"""Reading a standard multi-processor game as a renormalized one (the paper's `apptweaked`)."""

import math
from typing import NamedTuple

from cupgym.games import Game


class Ported(NamedTuple):
    """The renormalized game that a threshold emptier plays. `unit` of the real water is its one unit.

    `collection` is 1/delta, the thresholds that share a random value, or 0 where delta is 0.
    """

    p: int
    epsilon: float
    delta: float
    collection: int
    unit: float


def port(game: Game) -> Ported:
    """The renormalized parameters of `game`.

    The algorithm needs 1/delta to be whole, so delta is rounded down. Its removals then stay legal, and a
    pour stays within one unit. A standard game with one processor has no such reading: p comes out as 0.
    """
    renormalized = game.name == "renormalized"
    largest = game.delta if renormalized else game.delta / (2 * (1 - game.delta))
    # The factor keeps a delta such as 1/49, whose float inverse is a little above 49, at 49.
    collection = math.ceil(1 / largest * (1 - 1e-14)) if largest > 1e-300 else 0
    delta = 1 / collection if collection else 0.0
    if renormalized:
        return Ported(game.p, game.epsilon, delta, collection, 1.0)
    unit = 1 / (1 + 2 * delta)
    p = game.p - 1
    return Ported(p, 1 - game.rules.budget / (unit * p) if p else -math.inf, delta, collection, unit)
