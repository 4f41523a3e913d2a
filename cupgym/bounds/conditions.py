"""Conditions that several theorems share."""

from cupgym.bounds.base import Condition
from cupgym.emptiers import EmptierSpec
from cupgym.games import Game


def is_named(emptier: EmptierSpec, *names: str) -> bool:
    """Whether this is one of cupgym's own emptiers, and not a user's that shares its name."""
    return emptier.registered and emptier.name in names


def empty_start(game: Game) -> Condition:
    return Condition("the cups start empty", game.initial_fills is None)


def fills_are_known(game: Game, emptier: EmptierSpec) -> Condition:
    """An oblivious filler can work out the fills if the emptier is deterministic."""
    holds = not game.oblivious or not emptier.may_be_randomized
    return Condition("the filler is adaptive, or the emptier is known to be deterministic", holds)
