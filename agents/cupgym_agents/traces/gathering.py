"""Gathering single amounts, in any order, into whole steps."""

import sqlite3
from collections.abc import Iterable, Iterator
from contextlib import closing
from itertools import groupby, islice
from operator import itemgetter

import numpy as np

from cupgym.errors import CupgymError
from cupgym_agents.traces.sheet import CELLS_AT_ONCE, Block

Entry = tuple[int, int, int, float]
"""A step, a line, a cup and an amount."""

Step = tuple[int, int, list[float]]
"""A step, its last line and the amount for each cup."""


def in_blocks(steps: Iterator[Step], n: int) -> Iterator[Block]:
    while some := list(islice(steps, max(1, CELLS_AT_ONCE // (n + 8)))):
        numbers, lines, pours = zip(*some, strict=True)
        yield Block(np.array(numbers, np.int64), np.array(lines, np.int64), np.array(pours, np.float64))


def gather(entries: Iterable[Entry], n: int, ordered: bool, notes: dict[str, str]) -> Iterator[Step]:
    """Add up the entries of each step. Unless they are `ordered` by step, they are first sorted on disk."""
    for step, group in groupby(entries if ordered else _sorted(entries), itemgetter(0)):
        pours, lines = [0.0] * n, dict[int, int]()
        for _, line, cup, amount in group:
            if cup in lines and "repeats" not in notes:
                notes["repeats"] = (
                    f"Added up the rows that share a step and a queue, first lines {lines[cup]} and {line}."
                )
            pours[cup] += amount
            lines[cup] = line
        yield step, line, pours


def _sorted(entries: Iterable[Entry]) -> Iterator[Entry]:
    try:
        # A database with no name is a temporary file behind a small cache.
        with closing(sqlite3.connect("", check_same_thread=False)) as database:
            database.execute("CREATE TABLE entries (step, line, cup, amount)")
            database.executemany("INSERT INTO entries VALUES (?, ?, ?, ?)", entries)
            yield from database.execute("SELECT * FROM entries ORDER BY step, line")
    except sqlite3.Error as error:
        raise CupgymError(f"Cannot sort the trace in a temporary file: {error}. Sort it by step.") from None
