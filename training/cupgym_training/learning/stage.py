"""What the trainer asks of each stage of a run."""

from typing import Any, Protocol

from numpy.typing import NDArray

from cupgym_agents.neural.network import Layers

Arrays = dict[str, NDArray[Any]]


class Stage(Protocol):
    def advance(self, turn: int, share: float) -> int:
        """Take turn number `turn`, with `share` of the stage behind it. Return the game steps played."""

    def population(self) -> Layers:
        """The policies of the moment, along a first axis."""

    def state(self) -> Arrays:
        """All that `restore` needs to carry on exactly."""

    def restore(self, state: Arrays) -> None: ...
