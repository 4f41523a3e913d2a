"""The two moves of a step, each checked against the rules before it counts."""

import sys

import numpy as np

from cupgym.arrays import Floats, Ints
from cupgym.compiled import compiled
from cupgym.games import Game
from cupgym.selection import NO_CUP

LEGAL = -1


def pour_limits(game: Game) -> tuple[float, float]:
    """The budget and the cap, widened by what adding n floats can get wrong: about 1e-12 of them."""
    widened = 1 + sys.float_info.epsilon * (game.n + 4096)
    return game.rules.budget * widened, game.rules.cap * widened


@compiled
def pour(fills: Floats, pours: Floats, budget: float, cap: float, result: Floats) -> int:
    """Write `fills + pours` to `result`. Return the first game whose pour is illegal, or LEGAL."""
    games, n = fills.shape
    for game in range(games):
        total = 0.0
        outside = False
        for cup in range(n):
            water = pours[game, cup]
            total += water
            outside |= (water < 0) | (water > cap)
            result[game, cup] = fills[game, cup] + water
        if outside or not total <= budget:  # written so that NaN fails
            return game
    return LEGAL


@compiled
def _first_illegal_removal(n: int, cups: Ints, amounts: Floats, removal: float) -> int:
    """The first game whose removal is illegal, or LEGAL."""
    chosen_in = np.full(n if cups.shape[1] > 1 else 0, -1)
    for game in range(len(cups)):
        for slot in range(cups.shape[1]):
            cup = cups[game, slot]
            if cup == NO_CUP:
                continue
            if not 0 <= cup < n or not 0 <= amounts[game, slot] <= removal * (1 + 1e-12):
                return game
            if len(chosen_in):
                if chosen_in[cup] == game:
                    return game
                chosen_in[cup] = game
    return LEGAL


@compiled
def remove(fills: Floats, cups: Ints, amounts: Floats, removal: float, taken: Floats, result: Floats) -> int:
    """Take `amounts` as far as the cups hold them, and write what was `taken` and the `result`.

    Return the first game whose removal is illegal, or LEGAL.
    """
    games, n = fills.shape
    culprit = _first_illegal_removal(n, cups, amounts, removal)
    if culprit != LEGAL:
        return culprit
    for game in range(games):
        for cup in range(n):
            result[game, cup] = fills[game, cup]
    for game in range(games):
        for slot in range(cups.shape[1]):
            cup = cups[game, slot]
            taken[game, slot] = 0.0
            if cup != NO_CUP:
                taken[game, slot] = min(amounts[game, slot], fills[game, cup])
                result[game, cup] -= taken[game, slot]
    return LEGAL


@compiled
def tally(
    fills: Floats, peak: Floats, steps: Ints, backlog: Floats, new_peak: Floats, new_steps: Ints
) -> None:
    """Write each game's backlog, and its peak and step count with this step included."""
    for game in range(len(fills)):
        fullest = 0.0
        for cup in range(fills.shape[1]):
            fullest = max(fullest, fills[game, cup])
        backlog[game], new_peak[game], new_steps[game] = fullest, max(peak[game], fullest), steps[game] + 1


def pour_fault(game: Game, pours: Floats) -> str | None:
    """What is illegal about one game's pours, shape (n,), or None if nothing is."""
    budget, cap = pour_limits(game)
    for wrong, reason in (
        (~np.isfinite(pours), "which is not a finite number"),
        (pours < 0, "which is negative"),
        (pours > cap, f"above the cap of {game.rules.cap:.15g}"),
    ):
        if wrong.any():
            cup = int(wrong.argmax())
            return f"cup {cup} gets {pours[cup]:.15g}, {reason}"
    total = pours.cumsum()[-1]  # adds in order, as `pour` does
    if total > budget:
        return f"the pours add up to {total:.15g}, above the budget of {game.rules.budget:.15g}"
    return None


def removal_fault(game: Game, cups: Ints, amounts: Floats) -> str:
    """What is wrong with one game's removal, which `remove` has refused."""
    named = cups[cups != NO_CUP]
    outside = named[(named < 0) | (named >= game.n)]
    if outside.size:
        return f"there is no cup {outside[0]}; cups run from 0 to {game.n - 1}"
    distinct, counts = np.unique(named, return_counts=True)
    if (counts > 1).any():
        return f"cup {distinct[counts.argmax()]} is chosen twice"
    return (
        f"it removes {amounts[cups != NO_CUP].tolist()} from cups {named.tolist()}, "
        f"but each amount must lie in [0, {game.rules.removal:g}]"
    )
