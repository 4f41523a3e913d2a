"""Closed forms. docs/bounds.md proves them."""

import math

import numpy as np

from cupgym.games import Game


def harmonic_number(k: int) -> float:
    """H(k) = 1 + 1/2 + ... + 1/k."""
    return float((1 / np.arange(1, k + 1)).sum())


def game_value(game: Game) -> float:
    """V: the backlog that `pump` forces if the cap never binds and every chosen cup is emptied whole.

    With one cup to empty this is V(n, T) = w (H(n-1) - (1 - 1/n)^(T-n+2)), or w (H(T+1) - 1) if T < n-2.
    `bounds_for` says in which games it is the exact value.
    """
    n, (budget, _, cups, _) = game.n, game.rules
    if cups == n:
        return 0.0
    narrowing = min(game.horizon, (n - 1) // cups)
    levelling = game.horizon - narrowing
    stored = (n - cups) / cups * -math.expm1(levelling * math.log1p(-cups / n))
    gathered = (1 / (cups * np.arange(1, narrowing + 1) + 1)).sum()
    return budget * float(stored / (narrowing * cups + 1) + gathered)
