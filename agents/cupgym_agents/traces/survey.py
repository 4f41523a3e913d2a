"""One pass over all the steps of a trace, which finds its size and its faults before any play."""

from dataclasses import dataclass

import numpy as np

from cupgym.arrays import Floats
from cupgym_agents.traces.long_form import LongForm
from cupgym_agents.traces.sheet import Block
from cupgym_agents.traces.wide_form import WideForm

Reader = WideForm | LongForm


@dataclass(frozen=True)
class Survey:
    """`busiest_step` is the most water in one step, and `largest_pour` the most in one cell."""

    steps: int
    busiest_step: float
    largest_pour: float


def step_totals(pours: Floats) -> Floats:
    """Each row's water, added in the order in which the referee adds it."""
    with np.errstate(over="ignore"):
        return pours.cumsum(axis=1)[:, -1]


def survey(reader: Reader) -> Survey:
    listed = wet = 0
    busiest = largest = 0.0
    sums = np.zeros(len(reader.queues))
    for block in reader.blocks():
        totals = step_totals(block.pours)
        _check_water(reader, block, totals)
        listed, wet = listed + len(totals), wet + int(np.count_nonzero(totals))
        busiest, largest = max(busiest, totals.max()), max(largest, block.pours.max())
        sums += block.pours.sum(axis=0)
    steps = int(block.steps[-1]) + 1
    if listed < steps:
        reader.table.notes["idle"] = f"Steps with no row are idle: {steps - listed:,} of {steps:,}."
    if not wet:
        reader.table.notes["dry"] = "Every amount is 0."
    if wet > 3 and np.allclose(sums, 2 * block.pours[-1], rtol=0.005, atol=0):
        _check_last_row(reader, int(block.lines[-1]))
    return Survey(steps, float(busiest), float(largest))


def _check_water(reader: Reader, block: Block, totals: Floats) -> None:
    bad = ~((block.pours >= 0).all(axis=1) & (totals < 1e290))
    if bad.any():
        pours = block.pours[bad.argmax()]
        cup = int(np.where(pours >= 0, pours, np.inf).argmax())
        raise reader.table.sheet.fault(
            int(block.lines[bad.argmax()]),
            f"{reader.queues[cup]} gets {pours[cup]:g}, but an amount must be finite and not negative",
        )


def _check_last_row(reader: Reader, line: int) -> None:
    table = reader.table
    if isinstance(reader, WideForm) and table.last_line == np.inf:
        raise table.sheet.ambiguity(
            f"{table.sheet.unit} {line} is the sum of all the rows above it, so it could be a row of totals",
            f"Say --trace-last-line {line - 1} to leave it out, or --trace-last-line {line} to play it",
        )
