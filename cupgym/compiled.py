"""How hot loops are compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

_Function = TypeVar("_Function", bound=Callable[..., Any])


def compiled(function: _Function) -> _Function:
    """Compile with numba, cached on disk wherever a cache can be written.

    There is no `parallel`: numba's thread pool breaks after a fork and resets torch's thread count.
    There is no `fastmath`: reordered sums would make ties depend on the processor.
    """
    try:
        return cast(_Function, numba.njit(cache=True, error_model="numpy")(function))
    except RuntimeError:  # a read-only install with a read-only home has nowhere to cache
        return cast(_Function, numba.njit(error_model="numpy")(function))
