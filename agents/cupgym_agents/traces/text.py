"""Delimited text: its encoding, its delimiter and its rows."""

import codecs
import csv
import io
import re
import shlex
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

from cupgym.errors import CupgymError
from cupgym_agents.traces.options import DELIMITERS, Mark, TraceOptions
from cupgym_agents.traces.sheet import Row, Sheet

_MARKS = (  # UTF-32's mark begins with UTF-16's
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_UNSEEN = "\ufeff\u200b\x1a"  # a byte-order mark, a zero-width space and DOS's end of file


class TextSheet(Sheet):
    def __init__(self, path: Path, options: TraceOptions) -> None:
        super().__init__(path)
        with self.opened() as file:
            self.encoding = options.encoding or _encoding(file.read(2**16))
        head = list(islice((line for line in self._lines() if line.strip()), 60))
        if any(re.search(r"[\x00-\x08]", line) for line in head):
            raise CupgymError(
                f"{self.name} is not {self.encoding} text. Save the trace as uncompressed CSV, TSV or .npy, "
                "or name its encoding with --trace-encoding."
            )
        self.delimiter: str = options.delimiter or _delimiter(head, options.decimal)
        self.decimal = options.decimal

    def rows(self) -> Iterator[Row]:
        if self.delimiter == " ":
            rows = (Row(line, _words(text)) for line, text in enumerate(self._lines(), 1))
            yield from (row for row in rows if row.cells)
            return
        reader = csv.reader(self._lines(), delimiter=self.delimiter, skipinitialspace=True)
        done = 0
        try:
            for raw in reader:
                cells = [cell.strip() for cell in raw]
                if any(cells):
                    yield Row(done + 1, cells, reader.line_num - done)
                done = reader.line_num
        except csv.Error as error:
            raise self.fault(done + 1, f"{error}. Look for a quotation mark that is not closed") from None

    def _lines(self) -> Iterator[str]:
        """A byte that does not decode stays in sight, so it spoils a number and keeps two names apart."""
        with self.opened() as file, io.TextIOWrapper(file, self.encoding, "backslashreplace") as text:
            try:
                for line in text:
                    yield line.strip(_UNSEEN)
            except UnicodeError as error:
                raise CupgymError(f"{self.name} is not {self.encoding} text: {error}.") from None


def _encoding(head: bytes) -> str:
    for mark, name in _MARKS:
        if head.startswith(mark):
            return name
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4:
        return "utf-16-le" if odd > even else "utf-16-be"
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head)
    except UnicodeDecodeError:
        return "cp1252"  # a wrong guess can misspell a name, but cannot change a number
    return "utf-8"


def _delimiter(head: list[str], decimal: Mark | None) -> str:
    """The delimiter that Excel declares, or the first that at least half of the last lines of numbers use."""
    declared = re.fullmatch(r'"?sep=(.)"?\n?', head[0]) if head else None
    if declared:
        return declared[1]
    bare = [re.sub(r'"[^"]*"', '"0"', line).strip(" \n") for line in head if not line.startswith("#")]
    numeric = [line for line in bare if re.search(r"\d", line)]
    lines = numeric[len(numeric) // 2 :]
    for delimiter in DELIMITERS.values():
        if delimiter == "," and decimal is Mark.COMMA and not any('"' in line for line in lines):
            continue
        if lines and 2 * sum(delimiter in line for line in lines) >= len(lines):
            return delimiter
    return "\t" if decimal is Mark.COMMA else ","


def _words(line: str) -> list[str]:
    try:
        return shlex.split(line) if '"' in line else line.split()
    except ValueError:
        return line.split()
