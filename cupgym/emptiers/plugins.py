"""Users' own emptiers: calling them, and blaming their faults on the right step."""

import dis
import inspect
import numbers
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from functools import lru_cache
from itertools import islice
from types import CodeType, FunctionType
from typing import Any
from weakref import WeakKeyDictionary

import cloudpickle  # type: ignore[import-untyped]
import numpy as np

from cupgym.arrays import Floats, Ints, frozen
from cupgym.emptiers.base import Emptier, EmptierOptions, Ledger, Removal, Turn
from cupgym.emptiers.plugin_files import MODULE_PREFIX, cause_of, printing_aside
from cupgym.emptiers.plugin_state import Function, answers_from_memory, copier_of
from cupgym.errors import EmptierError
from cupgym.games import Game
from cupgym.selection import NO_CUP
from cupgym.streams import Streams

_remembers: WeakKeyDictionary[Function, dict[Game, bool]] = WeakKeyDictionary()


class FunctionEmptier(Emptier):
    """Calls `function(fills, step, rng)` for each game. It returns a cup, several, or None for none."""

    def __init__(self, game: Game, batch: int, options: EmptierOptions, function: Function) -> None:
        super().__init__(game, batch, options)
        _check_signature(function)
        self.step = 0  # of the game that was last asked; the games of a batch need not be in step
        self._functions = [function] * batch
        self._copy = _copier(function, game)
        self._draws = not isinstance(function, FunctionType) or _reads_rng(function.__code__)
        self._generator = np.random.Generator(np.random.SFC64(0))

    @property
    def remembers(self) -> bool:
        """Whether the function may carry state from one step to the next."""
        return self._copy is not None

    def reset(self, games: Ints, fills: Floats, streams: Streams) -> None:
        if self._copy is not None:
            for game in games:
                self._functions[game] = self._copy()

    def choose(self, turn: Turn) -> Ints:
        n, places = self.game.n, self.game.rules.cups
        cups = np.full((self.batch, places), NO_CUP)
        first, rng, bits = cups[:, 0], self._generator, self._generator.bit_generator
        # Setting one generator's state costs a tenth of making a new one for each call.
        words = (turn.streams.per_step(turn.steps, 8) * 2.0**32).astype(np.uint32).view(np.uint64)
        state: Any = {"bit_generator": "SFC64", "state": {}, "has_uint32": 0, "uinteger": 0}
        calls = zip(self._functions, turn.fills, turn.steps.tolist(), strict=True)
        for game, (function, fills, step) in enumerate(calls):
            if self._draws:
                state["state"]["state"] = words[game]
                bits.state = state
            self.step = step
            answer = function(fills, step, rng)
            if type(answer) in (int, np.int64) and 0 <= answer < n:
                first[game] = answer
            else:
                chosen = self._cups(answer)
                cups[game, : len(chosen)] = chosen
        return cups

    def _cups(self, answer: object) -> list[int]:
        n, allowed = self.game.n, self.game.rules.cups
        if answer is None:
            return []
        if isinstance(answer, np.ndarray):
            answer = answer.tolist()
        several = isinstance(answer, Iterable) and not isinstance(answer, str | bytes | numbers.Number)
        chosen: list[Any] = list(islice(answer, 2 * n + 1)) if several else [answer]  # type: ignore[call-overload]
        for cup in chosen:
            if type(cup) is not int and not isinstance(cup, np.integer):
                raise EmptierError(f"it returned {answer!r:.200}, but a cup is a whole number")
            if not 0 <= cup < n:
                raise EmptierError(f"there is no cup {cup}; cups run from 0 to {n - 1}")
        if len(chosen) > allowed:
            raise EmptierError(f"it chose {len(chosen)} cups, but may empty {allowed}")
        return chosen

    def __getstate__(self) -> bytes:
        return cloudpickle.dumps(vars(self))  # pickle cannot name a lambda, a closure or an episode's copy

    def __setstate__(self, state: bytes) -> None:
        vars(self).update(cloudpickle.loads(state))


def _check_signature(function: Function) -> None:
    with suppress(ValueError):  # compiled code may not tell its signature
        signature = inspect.signature(function, follow_wrapped=False)
        try:
            signature.bind(None, None, None)
        except TypeError:
            raise TypeError(f"it takes {signature}, but must take (fills, step, rng)") from None


@lru_cache(maxsize=256)
def _reads_rng(code: CodeType) -> bool:
    """False only if the third parameter is never mentioned. Seeding it is half the cost of a call."""
    if code.co_argcount < 3 or {"locals", "vars", "eval"} & set(code.co_names):
        return True
    rng = code.co_varnames[2]
    mentions = (step.argval for step in dis.get_instructions(code))
    return any(rng in (names if isinstance(names, tuple) else (names,)) for names in mentions)


def _copier(function: Function, game: Game) -> Callable[[], Function] | None:
    """What gives each episode its own state, if the function needs that.

    A function from Python may only be logging for its caller, who would never see what copies wrote.
    """
    if str(getattr(function, "__module__", "")).startswith(MODULE_PREFIX):
        return copier_of(function)
    try:
        known = _remembers.setdefault(function, {})
    except TypeError:  # it cannot be hashed
        known = {}
    copy = copier_of(function) if known.get(game, True) else None
    if copy is not None and game not in known:
        known[game] = answers_from_memory(copy, game)
    return copy if known.get(game) else None


class GuardedEmptier(Emptier):
    """Runs a user's class or function on copies of the water, and names the step when it fails."""

    def __init__(self, game: Game, batch: int, options: EmptierOptions, name: str, rule: Any) -> None:
        super().__init__(game, batch, options)
        self.label = name
        with self._blame():
            self.inner: Emptier = (
                rule(game, batch, options)
                if isinstance(rule, type)
                else FunctionEmptier(game, batch, options, rule)
            )

    def reset(self, games: Ints, fills: Floats, streams: Streams) -> Floats | None:
        with self._blame():
            offsets = self.inner.reset(games.copy(), frozen(fills.copy()), streams)
            return None if offsets is None else np.array(offsets, np.float64)

    def choose(self, turn: Turn) -> Ints | Removal:
        fills = frozen(turn.fills.copy())
        with self._blame(turn):
            choice = self.inner.choose(turn._replace(fills=fills, pours=frozen(turn.pours.copy())))
            if not np.array_equal(fills, turn.fills):
                raise EmptierError("it wrote to the fills; work on fills.copy()")
            # Copies, since the engine hands these on and the user's code may write to its own again.
            if isinstance(choice, Removal):
                return Removal(np.array(choice.cups), np.array(choice.amounts, np.float64))
            return np.array(choice) if isinstance(choice, list | np.ndarray) else choice

    def ledger(self) -> Ledger | None:
        return self.inner.ledger()

    @contextmanager
    def _blame(self, turn: Turn | None = None) -> Iterator[None]:
        try:
            with printing_aside():
                yield
        except EmptierError as error:
            raise EmptierError(
                f"The emptier {self.label} broke a rule {self._when(turn)}: {error}."
            ) from None
        except (Exception, SystemExit) as error:
            wrote = isinstance(error, ValueError) and any(
                word in str(error) for word in ("read-only", "WRITEABLE")
            )
            mend = " It wrote to the fills; work on fills.copy()." if wrote else ""
            message = f"The emptier {self.label} failed {self._when(turn)}: {cause_of(error)}.{mend}"
            raise EmptierError(message) from error

    def _when(self, turn: Turn | None) -> str:
        if turn is None:
            return "before the first step"
        return f"at step {self.inner.step if isinstance(self.inner, FunctionEmptier) else turn.steps.max()}"
