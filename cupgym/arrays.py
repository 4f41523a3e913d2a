"""Array types. In shapes, B is the number of games in a batch and n the number of cups."""

from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Floats32 = NDArray[np.float32]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]
Keys = NDArray[np.uint64]

_Array = TypeVar("_Array", bound=NDArray[Any])


def frozen(array: _Array) -> _Array:
    """Mark `array` read-only, so that it can be handed to a player without a copy."""
    array.setflags(False)  # type: ignore[call-arg]  # by position, it takes a third of the time
    return array
