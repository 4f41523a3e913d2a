"""What no filler can exceed."""

import math
from collections.abc import Iterator

from cupgym.bounds.base import Bound, Condition, Kind, theorem
from cupgym.bounds.closed_forms import game_value, harmonic_number
from cupgym.bounds.conditions import empty_start, is_named
from cupgym.emptiers import EmptierSpec
from cupgym.games import Game


@theorem
def greedy(game: Game, emptier: EmptierSpec) -> Iterator[Bound]:
    budget, cap, cups, removal = game.rules
    if is_named(emptier, "greedy") and (cups == 1 or removal == math.inf):
        kind = Kind.EXACT if cap == budget else Kind.UPPER
        yield Bound(kind, game_value(game), "greedy never exceeds V", "docs/bounds.md", (empty_start(game),))


@theorem
def smoothed_greedy(game: Game, emptier: EmptierSpec) -> Iterator[Bound]:
    if is_named(emptier, "smoothed-greedy"):
        value = 1 + game.rules.budget * (harmonic_number(game.n) - 1)
        conditions = (empty_start(game), Condition("one cup is emptied a step", game.rules.cups == 1))
        statement = "smoothed greedy never exceeds 1 + w (H(n) - 1), whatever the filler sees"
        yield Bound(Kind.UPPER, value, statement, "lemdynamiccups", conditions)
