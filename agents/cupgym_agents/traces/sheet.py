"""A file as rows of cells, whatever its format, and what reading it yields."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO, NamedTuple

from cupgym.arrays import Floats, Ints
from cupgym.errors import CupgymError
from cupgym_agents.traces.options import Mark

CELLS_AT_ONCE = 2**15
_SAMPLE_ROWS = 500


class Row(NamedTuple):
    """Cells without their outer spaces. The row starts on `line`, counted from 1, and takes up `lines`."""

    line: int
    cells: list[str]
    lines: int = 1


class Block(NamedTuple):
    """Some steps in rising order. `steps` and `lines` have shape (k,), and `pours` (k, n).

    A step that no block holds is idle. `lines` is where each step is in the file: its last row.
    """

    steps: Ints
    lines: Ints
    pours: Floats


class Sheet(ABC):
    """A file that is read afresh for each pass over it, so that it is never all in memory."""

    unit = "line"
    delimiter: str | None = None
    encoding: str | None = None
    decimal: Mark | None = None
    precision = 0.0  # the relative error that storing a number in this file may have added

    def __init__(self, path: Path) -> None:
        self.name = str(path)
        self._path = path.absolute()
        self._version: tuple[int, int] | None = None

    @abstractmethod
    def rows(self) -> Iterator[Row]:
        """The rows that are not blank."""

    def sample(self, after: int = 0) -> list[Row]:
        """The first rows below line `after`, from which the layout is judged."""
        rows, cells = list[Row](), 0
        for row in self.rows():
            if row.line > after:
                rows.append(row)
                cells += len(row.cells)
            if len(rows) == _SAMPLE_ROWS or (cells > CELLS_AT_ONCE and len(rows) > 10):
                break
        return rows

    def fault(self, line: int, what: str) -> CupgymError:
        return CupgymError(f"{self.name}, {self.unit} {line}: {what}.")

    def ambiguity(self, why: str, mend: str) -> CupgymError:
        return CupgymError(f"{self.name} is ambiguous: {why}. {mend}.")

    @contextmanager
    def opened(self) -> Iterator[BinaryIO]:
        try:
            status = self._path.stat()
            if not self._path.is_file():
                raise CupgymError(f"{self.name} is not a regular file. A trace is read more than once.")
            version = status.st_size, status.st_mtime_ns
            if self._version not in (None, version):
                raise CupgymError(f"{self.name} has changed since it was opened. Play a copy of it.")
            self._version = version
            with self._path.open("rb") as file:
                yield file
        except OSError as error:
            raise CupgymError(f"Cannot read {self.name}: {error.strerror}.") from None


def quoted(cell: str) -> str:
    return repr(cell if len(cell) <= 40 else cell[:37] + "...")
