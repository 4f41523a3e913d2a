"""NumPy's .npy files, read a block at a time. A memory map would keep every page that it had touched."""

from collections.abc import Iterator
from pathlib import Path
from tokenize import TokenError
from typing import BinaryIO

import numpy as np
from numpy.lib import format as npy

from cupgym.arrays import Floats
from cupgym.errors import CupgymError
from cupgym_agents.traces.options import Mark
from cupgym_agents.traces.sheet import CELLS_AT_ONCE, Block, Row, Sheet


class ArraySheet(Sheet):
    unit = "row"
    decimal = Mark.POINT

    def __init__(self, path: Path) -> None:
        super().__init__(path)
        with self.opened() as file:
            try:
                old = npy.read_magic(file) == (1, 0)
                read_header = npy.read_array_header_1_0 if old else npy.read_array_header_2_0
                shape, self._by_column, self._dtype = read_header(file)
            except (ValueError, SyntaxError, TokenError):
                raise CupgymError(f"{self.name} is not a .npy file. Write it with numpy.save.") from None
            self._start = file.tell()
            size = file.seek(0, 2) - self._start
        if self._dtype.kind not in "fiub":
            raise CupgymError(
                f"{self.name} holds {self._dtype} values, and pickles are never loaded. Save plain numbers."
            )
        if len(shape) not in (1, 2) or min(shape) < 1:
            raise CupgymError(f"{self.name} has shape {shape}, but a trace has shape (steps, queues).")
        self._height, self._width = (*shape, 1)[:2]
        if size != self._height * self._width * self._dtype.itemsize:
            raise CupgymError(
                f"{self.name} is damaged: {size:,} bytes do not make an array of shape {shape}."
            )
        self.precision = float(np.finfo(self._dtype.name).eps) if self._dtype.kind == "f" else 0.0

    def blocks(self) -> Iterator[Block]:
        """The whole array, with each row as a step."""
        height = max(1, CELLS_AT_ONCE // self._width)
        with self.opened() as file:
            for first in range(0, self._height, height):
                steps = np.arange(first, min(first + height, self._height), dtype=np.int64)
                yield Block(steps, steps + 1, self._read_rows(file, first, len(steps)))

    def rows(self) -> Iterator[Row]:
        for block in self.blocks():
            for line, values in zip(block.lines.tolist(), block.pours.tolist(), strict=True):
                yield Row(line, [repr(value) for value in values])

    def _read_rows(self, file: BinaryIO, first: int, count: int) -> Floats:
        if not self._by_column:
            return self._read(file, first * self._width, count * self._width).reshape(count, self._width)
        starts = range(first, self._height * self._width, self._height)
        return np.column_stack([self._read(file, start, count) for start in starts])

    def _read(self, file: BinaryIO, first: int, count: int) -> Floats:
        file.seek(self._start + first * self._dtype.itemsize)
        return np.frombuffer(file.read(count * self._dtype.itemsize), self._dtype).astype(np.float64)
