from cupgym.arrays import Ints
from cupgym.emptiers.base import Emptier, Turn, register_emptier
from cupgym.selection import highest


@register_emptier
class Greedy(Emptier):
    """Empties the fullest cups. Ties go to the lowest index.

    Source: the paper's `thmmulticoredeterministic`.
    """

    name = "greedy"

    def choose(self, turn: Turn) -> Ints:
        return highest(turn.fills, self.game.rules.cups)
