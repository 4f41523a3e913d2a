from cupgym.arrays import Ints
from cupgym.emptiers.base import Emptier, Turn, register_emptier
from cupgym.selection import highest


@register_emptier
class RandomEmptier(Emptier):
    """Empties cups drawn uniformly, whatever they hold. A baseline."""

    name = "random"
    randomized = True
    sees_fills = False

    def choose(self, turn: Turn) -> Ints:
        return highest(turn.streams.per_step(turn.steps, self.game.n), self.game.rules.cups)
