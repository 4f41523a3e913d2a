"""Giving each episode its own copy of a function that remembers, such as one that sets a global.

Games of a batch call the function in turns. If they shared its state, each would play against a rule
that no single episode ever meets.
"""

import dis
import io
import logging
import pickle
import random
from collections.abc import Callable
from functools import lru_cache, partial
from types import BuiltinFunctionType, CellType, CodeType, FunctionType, GeneratorType, ModuleType
from typing import Any, NamedTuple

import numpy as np

from cupgym.emptiers.plugin_files import is_users
from cupgym.errors import EmptierError
from cupgym.games import Game

Function = Callable[..., Any]

# A copied generator would give every episode the same draws, and hide that the rule is random.
_GENERATORS = (np.random.Generator, np.random.RandomState, np.random.BitGenerator, random.Random)
_SHARED = (ModuleType, type, CodeType, BuiltinFunctionType, np.ufunc, io.IOBase, logging.Logger, *_GENERATORS)
_CONSTANT = (type(None), int, float, complex, str, bytes, tuple, frozenset, FunctionType, CellType)
_TRIAL_STEPS = 96


class _Reach(NamedTuple):
    """The globals that some code uses, and whether it assigns to anything that may outlive a call."""

    names: frozenset[str]
    assigns: bool


@lru_cache(maxsize=1024)
def _reach(code: CodeType) -> _Reach:
    steps = list(dis.get_instructions(code))
    inner = [_reach(constant) for constant in code.co_consts if isinstance(constant, CodeType)]
    names = frozenset(step.argval for step in steps if step.opname.endswith(("_GLOBAL", "LOAD_NAME")))
    assigns = any(
        step.opname in ("STORE_GLOBAL", "STORE_ATTR")
        or (step.opname == "STORE_DEREF" and step.argval in code.co_freevars)
        for step in steps
    )
    return _Reach(names.union(*(part.names for part in inner)), assigns or any(p.assigns for p in inner))


class _Globals:
    """Stands for one module's globals while its functions are copied."""

    def __reduce__(self) -> tuple[Any, ...]:
        return _new_globals, ()


def _new_globals() -> dict[str, Any]:
    return {"__builtins__": __builtins__}


def _new_cell() -> CellType:
    return CellType()


def _fill_cell(cell: CellType, contents: tuple[object]) -> None:
    (cell.cell_contents,) = contents


def _fill_function(function: FunctionType, state: tuple[Any, ...]) -> None:
    used, function.__defaults__, keywords, attributes = state
    function.__globals__.update(used)
    function.__module__ = function.__globals__.get("__name__", "")
    function.__kwdefaults__ = dict(keywords)
    vars(function).update(attributes)


class _Copier(pickle.Pickler):
    """Pickles the user's functions by value, with the globals that they use. The rest goes to `shared`."""

    def __init__(self, file: io.BytesIO) -> None:
        super().__init__(file)
        self.shared: list[object] = []
        self.may_change = False
        self._modules: dict[int, _Globals] = {}

    def persistent_id(self, value: object) -> int | None:
        if isinstance(value, GeneratorType):
            raise EmptierError(
                "it keeps a Python generator, which cannot be copied for each episode; use a class"
            )
        if isinstance(value, FunctionType):
            shared = not is_users(value.__code__.co_filename) and value.__closure__ is None
        else:
            shared = isinstance(value, _SHARED) or (callable(value) and hasattr(value, "__wrapped__"))
        if shared or (isinstance(value, np.ndarray) and not value.flags.writeable):
            self.shared.append(value)
            return len(self.shared) - 1
        self.may_change |= not isinstance(value, (*_CONSTANT, _Globals))
        return None

    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, CellType):
            return _new_cell, (), (value.cell_contents,), None, None, _fill_cell
        if not isinstance(value, FunctionType):
            return NotImplemented
        reach, known = _reach(value.__code__), value.__globals__
        self.may_change |= reach.assigns
        used = tuple((name, known[name]) for name in ("__name__", *reach.names) if name in known)
        state = (
            used,
            value.__defaults__,
            tuple((value.__kwdefaults__ or {}).items()),
            tuple(vars(value).items()),
        )
        module = self._modules.setdefault(id(known), _Globals())
        parts = value.__code__, module, value.__name__, None, value.__closure__
        return FunctionType, parts, state, None, None, _fill_function


class _Restorer(pickle.Unpickler):
    def __init__(self, snapshot: bytes, shared: list[object]) -> None:
        super().__init__(io.BytesIO(snapshot))
        self._shared = shared

    def persistent_load(self, place: int) -> object:
        return self._shared[place]


def _restore(snapshot: bytes, shared: list[object]) -> Function:
    return _Restorer(snapshot, shared).load()


def copier_of(function: Function) -> Callable[[], Function] | None:
    """What makes fresh copies of `function` as it is now, or None if it has no state that can be copied."""
    snapshot = io.BytesIO()
    copier = _Copier(snapshot)
    try:
        copier.dump(function)
    except EmptierError:
        raise
    except (pickle.PicklingError, TypeError, AttributeError, ValueError):  # a lock, a connection, a library
        return None
    return partial(_restore, snapshot.getvalue(), copier.shared) if copier.may_change else None


def answers_from_memory(copy: Callable[[], Function], game: Game) -> bool:
    """Whether, on made-up fills, a copy that has seen the earlier steps ever differs from a fresh one."""

    def answer(function: Function, call: int) -> str:
        rng = np.random.default_rng(call)
        fills = rng.random(game.n) * game.most_water ** rng.random()
        try:
            return repr(function(fills, call % game.horizon, rng))
        except (Exception, SystemExit) as error:
            return type(error).__name__

    veteran = copy()
    return any(answer(veteran, call) != answer(copy(), call) for call in range(_TRIAL_STEPS))
