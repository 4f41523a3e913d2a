"""The engine: it steps a batch of games and referees both players."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from cupgym import referee
from cupgym.arrays import Bools, Floats, Ints, Keys, frozen
from cupgym.emptiers import EmptierLike, Removal, Turn, make_emptier
from cupgym.errors import CupgymError, EmptierError, IllegalPourError
from cupgym.games import Game, Objective
from cupgym.limits import check_batch
from cupgym.streams import Player, Streams, episode_keys

_INT64 = np.dtype(np.int64)


class Move(NamedTuple):
    """One step as it was played.

    `pours` and `filled`, the fills before the removal, have shape (B, n). `cups` and `removed` have
    shape (B, k), with NO_CUP and 0 in unused places.
    """

    pours: Floats
    filled: Floats
    cups: Ints
    removed: Floats


class Engine:
    """B games of one kind against one emptier. It starts in the first B episodes of seed 0.

    `fills` has shape (B, n); `steps`, `backlog` and `peak` have shape (B,). Each step replaces these
    arrays and never writes to them, so a caller may keep them. `peak` is the highest backlog after any
    step so far. Only an oblivious game tracks `poured`, the filler's own total for each cup.
    """

    def __init__(self, game: Game, emptier: EmptierLike = "greedy", batch: int = 1) -> None:
        self.game = game
        self.batch = check_batch(batch, game.n)
        self.spec = make_emptier(emptier)
        self.emptier = self.spec.build(game, self.batch)
        self._shape = (self.batch, game.n)
        self._budget, self._cap = referee.pour_limits(game)
        self._whole_removal = np.full((self.batch, game.rules.cups), game.rules.removal)
        self._most_removed = game.rules.removal
        self._counts_peak = game.objective is Objective.PEAK
        self._start = game.start()
        self._first_backlog = self._start.max()
        self._streams = Streams(np.zeros(self._shape, np.uint64))
        self.fills = np.zeros(self._shape)
        self.poured = np.zeros(self._shape) if game.oblivious else None
        self.steps = np.zeros(self.batch, np.int64)
        self.backlog = np.zeros(self.batch)
        self.peak = np.zeros(self.batch)
        self.reset(episode_keys(0, np.arange(self.batch)))

    @property
    def visible(self) -> Floats:
        """All that the filler may see of the cups: their fills, or its own pours if it is oblivious."""
        return self.fills if self.poured is None else self.poured

    @property
    def objective(self) -> Floats:
        """What each game is worth to the filler if it ends now, shape (B,)."""
        return self.peak if self._counts_peak else self.backlog

    def reset(self, episodes: Keys | Streams, games: Bools | None = None) -> None:
        """Start new episodes in the games that the mask `games` marks, or in all.

        `episodes` holds one episode key for each of those games, or the emptier's streams for them.
        """
        rows = np.arange(self.batch) if games is None else np.flatnonzero(games)
        if len(episodes) != len(rows):
            raise CupgymError(f"Resetting {len(rows)} games needs as many keys, not {len(episodes)}.")
        streams = (
            episodes if isinstance(episodes, Streams) else Streams.of(Player.EMPTIER, episodes, self.game.n)
        )
        start, backlog = self._start[None].repeat(len(rows), axis=0), self._first_backlog
        offsets = self.emptier.reset(rows, frozen(start), streams)
        if offsets is not None:
            if np.shape(offsets) != start.shape or not ((offsets >= 0) & (offsets <= 1)).all():
                raise EmptierError(f"{self.spec.name} must pour offsets in [0, 1], shape {start.shape}.")
            start = start + offsets
            backlog = start.max(axis=1)
        self._streams = Streams(self._replaced(self._streams.keys, rows, streams.keys))
        self.fills = self._replaced(self.fills, rows, start)
        self.backlog = self._replaced(self.backlog, rows, backlog)
        self.peak = self._replaced(self.peak, rows, 0.0)
        self.steps = self._replaced(self.steps, rows, 0)
        if self.poured is not None:
            self.poured = self._replaced(self.poured, rows, 0.0)

    def step(self, pours: ArrayLike) -> Move:
        """Pour, then let the emptier remove. An illegal move raises and leaves the games as they were."""
        pours = self._pours(pours)
        filled = np.empty(self._shape)
        culprit = referee.pour(self.fills, pours, self._budget, self._cap, filled)
        if culprit != referee.LEGAL:
            fault = referee.pour_fault(self.game, pours[culprit])
            raise IllegalPourError(f"Illegal pour at step {self.steps[culprit]}: {fault}.")

        choice = self.emptier.choose(Turn(frozen(filled), pours, self.steps, self._streams))
        cups, amounts = self._removal(choice)
        fills, removed = np.empty(self._shape), np.empty(cups.shape)
        culprit = referee.remove(filled, cups, amounts, self._most_removed, removed, fills)
        if culprit != referee.LEGAL:
            raise self._illegal(referee.removal_fault(self.game, cups[culprit], amounts[culprit]), culprit)

        backlog, peak, steps = np.empty(self.batch), np.empty(self.batch), np.empty(self.batch, np.int64)
        referee.tally(fills, self.peak, self.steps, backlog, peak, steps)
        self.fills, self.steps = frozen(fills), frozen(steps)
        self.backlog, self.peak = frozen(backlog), frozen(peak)
        if self.poured is not None:
            self.poured = frozen(self.poured + pours)
        return Move(pours, filled, cups, removed)

    def _pours(self, pours: ArrayLike) -> Floats:
        try:
            array = np.ascontiguousarray(pours, np.float64)
        except (TypeError, ValueError) as error:
            raise IllegalPourError(f"Pours must be an array of numbers: {error}") from None
        if array.shape != self._shape:
            raise IllegalPourError(f"The pours have shape {array.shape}, but the games need {self._shape}.")
        return array

    def _removal(self, choice: Ints | Removal) -> tuple[Ints, Floats]:
        """The emptier's answer as arrays of shape (B, k) that compiled code can index safely."""
        if (
            type(choice) is np.ndarray
            and choice.dtype == _INT64
            and choice.shape == self._whole_removal.shape
        ):
            return choice, self._whole_removal
        cups, amounts = choice if isinstance(choice, Removal) else (choice, None)
        if not isinstance(cups, np.ndarray) or cups.dtype.kind not in "iu":
            raise self._illegal(f"it must return an integer array of cups, not {cups!r}")
        if cups.ndim not in (1, 2) or len(cups) != self.batch:
            raise self._illegal(
                f"its cups have shape {cups.shape}, not one row for each of {self.batch} games"
            )
        if amounts is not None and np.shape(amounts) != cups.shape:
            raise self._illegal(f"its amounts have shape {np.shape(amounts)}, but its cups {cups.shape}")
        cups = np.ascontiguousarray(cups[:, None] if cups.ndim == 1 else cups, np.int64)
        if cups.shape[1] > self.game.rules.cups:
            raise self._illegal(f"it chose {cups.shape[1]} cups, but may empty {self.game.rules.cups}")
        if amounts is None:
            return cups, np.full(cups.shape, self._most_removed)
        return cups, np.ascontiguousarray(amounts, np.float64).reshape(cups.shape)

    def _illegal(self, fault: str, game: int = 0) -> EmptierError:
        return EmptierError(f"Illegal removal by {self.spec.name} at step {self.steps[game]}: {fault}.")

    def _replaced(self, array: NDArray[Any], rows: Ints, values: ArrayLike) -> NDArray[Any]:
        result = np.empty(array.shape, array.dtype) if len(rows) == self.batch else array.copy()
        result[slice(None) if len(rows) == self.batch else rows] = values
        return frozen(result)
