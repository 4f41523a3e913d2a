"""Users' own emptiers: loading them from a file, and blaming their faults on the right step."""

import hashlib
import importlib.util
import numbers
import sys
import traceback
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

from cupgym.arrays import Floats, Ints, frozen
from cupgym.emptiers.base import Emptier, EmptierOptions, Ledger, Removal, Turn
from cupgym.errors import CupgymError, EmptierError
from cupgym.games import Game
from cupgym.registry import unknown_name
from cupgym.selection import NO_CUP
from cupgym.streams import Streams


@dataclass(frozen=True)
class FileObject:
    """The object `name` of a Python file. It carries the file's text, so it works in any process."""

    path: Path
    name: str
    text: bytes

    @classmethod
    def parse(cls, reference: str) -> "FileObject":
        file, _, name = reference.rpartition(":")
        if not file.endswith(".py") or not name.isidentifier():
            raise CupgymError(f"Cannot read the emptier {reference!r}. Write it as FILE.py:NAME.")
        path = Path(file).expanduser().resolve()
        try:
            return cls(path, name, path.read_bytes())
        except OSError as error:
            raise CupgymError(f"Cannot read the emptier file {file}: {error.strerror}.") from None

    def load(self) -> Any:
        digest = hashlib.sha256(bytes(self.path) + self.text).hexdigest()[:16]
        module = sys.modules.get(f"cupgym_plugin_{digest}") or self._run(f"cupgym_plugin_{digest}")
        if not hasattr(module, self.name):
            own = [key for key, value in vars(module).items() if _defined_in(module, value)]
            raise unknown_name(f"name in {self.path.name},", self.name, own)
        return getattr(module, self.name)

    def _run(self, module_name: str) -> ModuleType:
        spec = importlib.util.spec_from_file_location(module_name, self.path)
        assert spec is not None  # the path ends in .py
        module = sys.modules[module_name] = importlib.util.module_from_spec(spec)
        sys.path.append(str(self.path.parent))  # as a script can, it may import its neighbours
        try:
            exec(compile(self.text, self.path, "exec"), vars(module))
        except (Exception, SystemExit) as error:
            del sys.modules[module_name]
            raise CupgymError(f"Cannot load {self.path.name}: {_cause(error)}.") from error
        finally:
            sys.path.remove(str(self.path.parent))
        return module

    def __setstate__(self, state: dict[str, Any]) -> None:
        # Instances of the file's classes may follow in the same pickle, and need their module.
        vars(self).update(state)
        self.load()


def _defined_in(module: ModuleType, value: object) -> bool:
    return callable(value) and getattr(value, "__module__", None) == module.__name__


def _cause(error: BaseException) -> str:
    """The error in a line, with the place in the user's code."""
    frames = [
        frame
        for frame in traceback.extract_tb(error.__traceback__)
        if frame.filename != __file__ and "site-packages" not in frame.filename
    ]
    place = f" ({Path(frames[-1].filename).name}, line {frames[-1].lineno})" if frames else ""
    return f"{type(error).__name__}: {error}{place}"


class FunctionEmptier(Emptier):
    """Calls `function(fills, step, rng)` for each game. It returns a cup, several, or None for none."""

    def __init__(self, game: Game, batch: int, options: EmptierOptions, function: Callable[..., Any]) -> None:
        super().__init__(game, batch, options)
        self.function = function
        self._generator = np.random.Generator(np.random.SFC64(0))

    def choose(self, turn: Turn) -> Ints:
        cups = np.full((self.batch, self.game.rules.cups), NO_CUP)
        rng, bits = self._generator, self._generator.bit_generator
        # Setting one generator's state costs a tenth of making a new one for each call.
        words = (turn.streams.per_step(turn.steps, 8) * 2.0**32).astype(np.uint32).view(np.uint64)
        state: Any = {"bit_generator": "SFC64", "state": {}, "has_uint32": 0, "uinteger": 0}
        for game, (fills, step) in enumerate(zip(turn.fills, turn.steps.tolist(), strict=True)):
            state["state"]["state"] = words[game]
            bits.state = state
            chosen = self._cups(self.function(fills, step, rng))
            cups[game, : len(chosen)] = chosen
        return cups

    def _cups(self, answer: object) -> list[int]:
        n, allowed = self.game.n, self.game.rules.cups
        if answer is None:
            return []
        if isinstance(answer, np.ndarray):
            answer = answer.tolist()
        chosen: list[Any] = [answer] if isinstance(answer, numbers.Number) else _listed(answer)
        for cup in chosen:
            if isinstance(cup, bool) or not isinstance(cup, int | np.integer):
                raise EmptierError(f"it returned {answer!r}, but a cup is a whole number")
            if not 0 <= cup < n:
                raise EmptierError(f"there is no cup {cup}; cups run from 0 to {n - 1}")
        if len(chosen) > allowed:
            raise EmptierError(f"it chose {len(chosen)} cups, but may empty {allowed}")
        return chosen


def _listed(answer: object) -> list[Any]:
    return list(answer) if isinstance(answer, Iterable) and not isinstance(answer, str | bytes) else [answer]


class GuardedEmptier(Emptier):
    """Runs a user's class or function on copies of the water, and names the step when it fails."""

    def __init__(self, game: Game, batch: int, options: EmptierOptions, name: str, rule: Any) -> None:
        super().__init__(game, batch, options)
        self.label = name
        with self._blame("before the first step"):
            self.inner: Emptier = (
                rule(game, batch, options)
                if isinstance(rule, type)
                else FunctionEmptier(game, batch, options, rule)
            )

    def reset(self, games: Ints, fills: Floats, streams: Streams) -> Floats | None:
        with self._blame("before the first step"):
            return self.inner.reset(games.copy(), frozen(fills.copy()), streams)

    def choose(self, turn: Turn) -> Ints | Removal:
        fills = frozen(turn.fills.copy())
        with self._blame(f"at step {turn.steps.max()}"):
            choice = self.inner.choose(turn._replace(fills=fills, pours=frozen(turn.pours.copy())))
            if not np.array_equal(fills, turn.fills):
                raise EmptierError("it wrote to the fills; work on fills.copy()")
            return np.array(choice) if isinstance(choice, list) else choice

    def ledger(self) -> Ledger | None:
        return self.inner.ledger()

    @contextmanager
    def _blame(self, when: str) -> Iterator[None]:
        try:
            yield
        except EmptierError as error:
            raise EmptierError(f"Illegal move by {self.label} {when}: {error}.") from None
        except (Exception, SystemExit) as error:
            wrote = isinstance(error, ValueError) and "read-only" in str(error)
            mend = " It wrote to the fills; work on fills.copy()." if wrote else ""
            raise EmptierError(f"The emptier {self.label} failed {when}: {_cause(error)}.{mend}") from error
