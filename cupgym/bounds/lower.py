"""What a filler forces against every emptier."""

import math
from collections.abc import Iterator

import numpy as np

from cupgym.bounds.base import Bound, Condition, Kind, theorem
from cupgym.bounds.closed_forms import game_value, harmonic_number
from cupgym.bounds.conditions import fills_are_known
from cupgym.emptiers import EmptierSpec
from cupgym.games import Game


@theorem
def pump(game: Game, emptier: EmptierSpec) -> Iterator[Bound]:
    budget, cap, cups, _ = game.rules
    if cap == budget:
        value, statement = game_value(game), "pump forces V against every emptier"
    else:
        sizes = cups * np.arange(1, min(game.horizon, (game.n - 1) // cups) + 1) + 1
        value = float(np.minimum(cap, budget / sizes).sum())
        statement = "pump forces the sum of min(cap, w/(jc + 1)) over its last steps, with c cups emptied"
    yield Bound(Kind.LOWER, value, statement, "docs/bounds.md", (fills_are_known(game, emptier),))


@theorem
def harmonic(game: Game, emptier: EmptierSpec) -> Iterator[Bound]:
    if game.name == "universal":
        rounds = game.n // game.p
        conditions = (
            fills_are_known(game, emptier),
            Condition("n is a multiple of p", game.n % game.p == 0),
            Condition("the horizon is at least n/p - 1", game.horizon >= rounds - 1),
        )
        value = (harmonic_number(rounds) - 1) / 2
        yield Bound(Kind.LOWER, value, "harmonic forces (H(n/p) - 1)/2", "thmlowerbound1", conditions)


@theorem
def anchor(game: Game, emptier: EmptierSpec) -> Iterator[Bound]:
    if game.name in ("multi", "dynamic"):
        value = harmonic_number(game.n - game.p + 1) - 1
        # A round takes at most n - p steps, and each one that fails adds a unit to the p - 1 anchors.
        steps = (math.ceil((game.p - 1) * value) + 1) * (game.n - game.p)
        conditions = (
            fills_are_known(game, emptier),
            Condition("epsilon and delta are 0", game.epsilon == game.delta == 0),
            Condition(f"the horizon is at least {steps}", game.horizon >= steps),
        )
        source = "Kuszmaul, SODA 2020, Proposition 4.1"
        yield Bound(Kind.LOWER, value, "anchor forces H(n-p+1) - 1", source, conditions)
