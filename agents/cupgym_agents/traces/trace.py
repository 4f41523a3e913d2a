"""A trace as a filler."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from cupgym import referee
from cupgym.arrays import Floats
from cupgym.games import Game
from cupgym_agents.filler import Filler, View
from cupgym_agents.traces.options import DELIMITERS, Form, Mark
from cupgym_agents.traces.sheet import Block
from cupgym_agents.traces.survey import Reader, step_totals, survey


@dataclass(frozen=True)
class Reading:
    """How a trace was understood. `queues` is in cup order; every amount is multiplied by `scale`."""

    form: Form
    steps: int
    queues: tuple[str, ...]
    time_column: str | None
    header_line: int | None
    encoding: str | None
    delimiter: str | None
    decimal: Mark | None
    scale: float
    notes: tuple[str, ...]

    def __str__(self) -> str:
        shown = [*self.queues[:7], "...", self.queues[-1]] if len(self.queues) > 9 else self.queues
        facts = [f"{self.form} form", f"steps: {self.steps:,}", f"queues: {', '.join(shown)}"]
        facts += [f"time: {self.time_column}"] if self.time_column else []
        if self.encoding is not None:
            facts += [
                f"header on line {self.header_line}" if self.header_line else "no header",
                self.encoding,
            ]
            facts += [f"delimiter: {self.delimiter}", f"decimal {self.decimal}"]
        return "\n".join([f"Read the trace as {'; '.join(facts)}.", *self.notes])


class Trace(Filler):
    """Pours a recorded workload of `steps` steps and `n` queues, reading it as it goes. See `open_trace`."""

    adaptive = False
    randomized = False

    def __init__(self, reader: Reader, scale: bool) -> None:
        self._reader, self._scale = reader, scale
        self._survey = survey(reader)
        self._refusals: dict[Game, str | None] = {}
        self._blocks: Iterator[Block] | None = None
        self._block: Block | None = None
        self._block_from = 0
        self.name = reader.table.sheet.name
        self.n = len(reader.queues)
        self.steps = self._survey.steps

    def reading(self, game: Game) -> Reading:
        """What was understood of the file, and what of it `game` plays."""
        reader, table, factor = self._reader, self._reader.table, self._factor(game)
        notes = list(table.notes.values())
        if reader.unread:
            notes.append(f"Left out: {', '.join(map(table.label, reader.unread[:20]))}.")
        if game.horizon < self.steps:
            notes.append(f"Only the first {game.horizon:,} of its {self.steps:,} steps are played.")
        if game.n > self.n:
            notes.append(f"The cups from {self.n} on get no water.")
        if factor < 1:
            notes.append(f"Multiplied every amount by {factor:.9g} to fit the game.")
        delimiter = table.sheet.delimiter
        return Reading(
            form=reader.form,
            steps=self.steps,
            queues=tuple(reader.queues),
            time_column=reader.time_column,
            header_line=table.header.line if table.header else None,
            encoding=table.sheet.encoding,
            delimiter=next((name for name, sign in DELIMITERS.items() if sign == delimiter), delimiter),
            decimal=None if delimiter is None else table.mark,
            scale=factor,
            notes=tuple(notes),
        )

    def refusal(self, game: Game) -> str | None:
        if game.n < self.n:
            return (
                f"it has {self.n} queues, but n is {game.n}. Use --n {self.n}, or choose with --trace-columns"
            )
        if game.horizon > self.steps:  # idle steps at the end would drain the cups and flatter the emptier
            return f"it has {self.steps} steps, but the horizon is {game.horizon}. Use --horizon {self.steps}"
        if game not in self._refusals:
            self._refusals = {game: None if self._fits(game, self._factor(game)) else self._first_fault(game)}
        return self._refusals[game]

    def pour(self, view: View) -> Floats:
        block = self._block_for(view.step)
        place = block.steps.searchsorted(view.step)
        pours = np.zeros(view.visible.shape)
        if block.steps[place] == view.step:
            pours[:, : self.n] = block.pours[place] * self._factor(self.game)
        return pours

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_blocks": None}

    def _block_for(self, step: int) -> Block:
        """The first block that ends at `step` or later. A trace of one block is never read again."""
        if self._block is not None and self._block_from <= step <= self._block.steps[-1]:
            return self._block
        if self._blocks is None or self._block is None or step < self._block_from:
            self._blocks = self._reader.blocks()
            self._block, self._block_from = next(self._blocks), 0
        while self._block.steps[-1] < step:
            self._block_from = int(self._block.steps[-1]) + 1
            self._block = next(self._blocks)
        return self._block

    def _fits(self, game: Game, factor: float) -> bool:
        budget, cap = referee.pour_limits(game)
        return self._survey.busiest_step * factor <= budget and self._survey.largest_pour * factor <= cap

    def _factor(self, game: Game) -> float:
        """One factor for the whole trace keeps its shape. Unasked, it only undoes the file's own rounding."""
        if self._fits(game, 1):
            return 1.0
        factor = min(
            game.rules.budget / self._survey.busiest_step, game.rules.cap / self._survey.largest_pour
        )
        return factor if self._scale or factor >= 1 - self._reader.table.sheet.precision else 1.0

    def _first_fault(self, game: Game) -> str | None:
        budget, cap = referee.pour_limits(game)
        sheet = self._reader.table.sheet
        slack = 1 + sheet.precision
        first = None
        for block in self._reader.blocks():
            excess = np.maximum(step_totals(block.pours) / budget, block.pours.max(axis=1) / cap)
            for place in np.flatnonzero((excess > 1) & (block.steps < game.horizon)):
                fault = f"{sheet.unit} {block.lines[place]}", block.pours[place]
                first = first or fault
                if excess[place] > slack:  # name a true excess before one that is only rounding
                    return self._explain(game, *fault)
        return None if first is None else self._explain(game, *first)

    def _explain(self, game: Game, place: str, pours: Floats) -> str:
        cup = int(pours.argmax())
        if game.rules.cap < game.rules.budget and pours[cup] > referee.pour_limits(game)[1]:
            fault = (
                f"{self._reader.queues[cup]} gets {pours[cup]:.15g}, above the cap of {game.rules.cap:.15g}"
            )
        else:
            fault = f"the amounts add up to {pours.sum():.15g}, above the budget of {game.rules.budget:.15g}"
        where = f"on {place}" if self._reader.form is Form.WIDE else f"in the step that ends on {place}"
        return f"{where}, {fault}. Play a game that allows more, or scale the trace to fit with --scale-trace"
