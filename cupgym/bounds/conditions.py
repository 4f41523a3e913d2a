"""Conditions that several theorems share."""

import math

from cupgym.bounds.base import Condition
from cupgym.emptiers import EmptierSpec
from cupgym.games import Game, Objective

PROOFS = "docs/bounds.md"


def empty_start(game: Game) -> Condition:
    return Condition("the cups start empty", game.initial_fills is None)


def one_cup(game: Game) -> Condition:
    return Condition("one cup is emptied a step", game.rules.cups == 1)


def one_step(game: Game) -> Condition:
    return Condition("the objective is final, the backlog after one step", game.objective is Objective.FINAL)


def fills_are_known(game: Game, emptier: EmptierSpec) -> Condition:
    """An oblivious filler can work out the fills if the emptier is deterministic."""
    holds = not game.oblivious or not emptier.may_be_randomized
    return Condition("the filler is adaptive, or the emptier is known to be deterministic", holds)


def hidden_randomness(game: Game, emptier: EmptierSpec) -> tuple[Condition, Condition]:
    """What every guarantee for a randomized emptier needs.

    Offsets on a grid do only if the pours lie on that grid too, and no game makes them.
    """
    return (
        Condition("the filler is oblivious", game.oblivious),
        Condition("offset_levels is not set", emptier.options.offset_levels is None),
    )


def moderate(epsilon: float, name: str = "epsilon") -> tuple[Condition, Condition]:
    return Condition(f"{name} is above 0", epsilon > 0), Condition(f"{name} is at most 1/2", epsilon <= 0.5)


def long_enough(game: Game, steps: float, formula: str) -> Condition:
    shown = f" = {math.ceil(steps):,}" if steps < 1e18 else ""
    return Condition(f"the horizon is at least {formula}{shown}", game.horizon >= steps)
