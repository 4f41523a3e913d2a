"""Telling the header from the title above it and the data below it."""

from itertools import takewhile

from cupgym.errors import CupgymError
from cupgym_agents.traces import names
from cupgym_agents.traces.cells import is_amount, looks_like_moment, rough_value
from cupgym_agents.traces.options import TraceOptions
from cupgym_agents.traces.sheet import Row, Sheet, quoted


def is_comment(row: Row) -> bool:
    return row.cells[0].startswith("# ") or (row.cells[0] == "#" and not any(map(is_amount, row.cells[1:2])))


def find_header(sheet: Sheet, options: TraceOptions) -> tuple[Row | None, int]:
    """The row that names the columns, if there is one, and the line on which the data starts."""
    if sheet.delimiter is None:
        return None, 1
    if options.header:
        rows = sheet.sample(options.header - 1)
        if not rows or rows[0].line != options.header:
            raise sheet.fault(options.header, "--trace-header names this line, but it is empty")
        return _uncommented(rows[0], sheet), options.header + 1
    rows = sheet.sample()
    numeric = [row for row in rows if _has_amounts(row)]
    if not numeric:
        raise CupgymError(f"{sheet.name} holds no rows of numbers. A trace has one for each step.")
    if options.header is None:
        header = _best_header(rows, _first_solid(numeric), sheet)
        if header is not None:
            return header, header.line + 1
        _check_not_numbered(numeric, sheet)
    return None, numeric[0].line


def _filled(row: Row) -> list[str]:
    return [cell for cell in row.cells if cell]


def _has_amounts(row: Row) -> bool:
    """In `time,0,1,2` and `,0,1,2` the numbers are names."""
    first, *rest = row.cells
    if is_comment(row) or not any(map(is_amount, row.cells)):
        return False
    if not first:
        return not (len(rest) > 1 and _count_up(rest))
    return not (first[0].isalpha() and names.names_time(first, first=True) and len(set(rest)) == len(rest))


def _count_up(cells: list[str]) -> bool:
    return any(cells == [str(first + place) for place in range(len(cells))] for first in (0, 1))


def _first_solid(numeric: list[Row]) -> Row:
    """The first row that is data beyond doubt. A line of a title may be `Interval,60` or a lone year."""
    widest = max(len(_filled(row)) for row in numeric)
    for row in numeric:
        cells = _filled(row)
        if len(cells) >= min(2, widest) and (is_amount(cells[0]) or looks_like_moment(cells[0])):
            return row
        if len(cells) == widest > 2:
            return row
    return numeric[0]


def _best_header(rows: list[Row], data: Row, sheet: Sheet) -> Row | None:
    """Of the rows of words above `data`, the one that fits it best; of equals, the lowest."""
    above = [
        _uncommented(row, sheet)
        for row in takewhile(lambda row: row.line < data.line, rows)
        if not _has_amounts(row)
    ]
    needed = len(_filled(data))

    def fit(row: Row) -> tuple[bool, bool, int]:
        known = any(names.names_time(cell) or names.names_queue(cell) for cell in _filled(row))
        return needed - 1 <= len(_filled(row)) <= len(data.cells), known, row.line

    def is_title(row: Row) -> bool:
        lone = len(_filled(row)) == 1 and needed > 1 and (needed > 2 or row.cells[0] != "")
        return lone or (sheet.delimiter == " " and len(row.cells) != needed)

    return max((row for row in above if any(row.cells) and not is_title(row)), key=fit, default=None)


def _uncommented(row: Row, sheet: Sheet) -> Row:
    """NumPy writes its header as a comment."""
    if not is_comment(row):
        return row
    first, *rest = row.cells
    return row._replace(cells=rest if sheet.delimiter == " " else [first[1:].strip(), *rest])


def _check_not_numbered(numeric: list[Row], sheet: Sheet) -> None:
    """Queues may be named by number, as pandas does by default."""
    first = _filled(numeric[0])
    below = [cell for row in numeric[1:] for cell in _filled(row)]
    if not below or not all(cell.isdecimal() for cell in first) or len(set(first)) < len(first):
        return
    numbers = [float(cell) for cell in first]
    written_apart = not any(cell.isdecimal() for cell in below)
    values = [value for cell in below if (value := rough_value(cell)) is not None]
    stands_out = max(numbers) > 1 and (written_apart or min(numbers) > max(values, default=0))
    if stands_out or (_count_up(first) and (len(first) > 2 or written_apart)):
        line = numeric[0].line
        raise sheet.ambiguity(
            f"line {line}, {quoted(' '.join(first))}, could be the numbers of the queues or the first step",
            f"Say --trace-header {line} if it is a header, or --trace-header 0 if there is none",
        )
