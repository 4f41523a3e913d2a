"""Which form a table has, and what each of its columns is."""

from collections.abc import Callable
from itertools import pairwise, takewhile
from typing import NamedTuple

from cupgym.errors import CupgymError
from cupgym_agents.traces import names
from cupgym_agents.traces.cells import is_amount, looks_like_moment, rough_value
from cupgym_agents.traces.options import NO_COLUMN, Form, TraceOptions
from cupgym_agents.traces.table import Table

_EPOCH_SECONDS = 1e9  # a Unix time since 2001 is above this


class Wide(NamedTuple):
    """A row is a step. `times` only label the rows, and `total` only adds up the `queues`."""

    times: list[int]
    queues: list[int]
    total: int | None = None


class Long(NamedTuple):
    time: int
    queue: int
    amount: int


def find_layout(table: Table, options: TraceOptions) -> Wide | Long:
    chosen = None if options.columns is None else [table.find(name) for name in options.columns]
    if chosen is not None and not 0 < len(set(chosen)) == len(chosen):
        raise CupgymError("--trace-columns must name each column that is to be read once.")
    with_queue = any(names.names_queue(table.titles[column]) for column in chosen or ())
    if options.form is Form.LONG or (options.form is None and with_queue):
        columns = chosen or _named_long(table) or table.used
        if len(columns) != 3:
            raise CupgymError(
                f"Long form needs three columns of {table.sheet.name}, not {len(columns)}. "
                "Name them with --trace-columns STEP,QUEUE,AMOUNT."
            )
        return Long(*columns)
    if options.form is None and chosen is None:
        if long := _named_long(table):
            return long
        if len(table.used) == 3 and options.time is None and _is_long(table):
            return Long(*table.used)
    return _wide(table, options.time, chosen)


def _named_long(table: Table) -> Long | None:
    """The columns of long form, if the header names the queue and leaves no doubt about the other two."""

    def only(test: Callable[[str], bool], among: list[int]) -> int | None:
        found = [column for column in among if table.titles[column] and test(table.titles[column])]
        return found[0] if len(found) == 1 else None

    amount = only(names.names_amount, table.used)
    queue = only(names.names_queue, table.used)
    if queue is None and amount is not None:
        queue = only(lambda name: names.names_queue(name, perhaps=True), table.used)
        if queue is not None and _has_fractions(table, queue):
            return None
    if queue is None:
        return None
    rest = [column for column in table.used if column not in (queue, amount) and table.titles[column]]
    for test in (names.names_step, names.names_time, lambda name: names.names_time(name, first=True)):
        if (time := only(test, rest)) is not None:
            rest.remove(time)
            amount = rest[0] if amount is None and len(rest) == 1 else amount
            break
    if time is not None and amount is not None:
        return Long(time, queue, amount)
    if names.names_queue(table.titles[queue]):
        raise table.sheet.ambiguity(
            f"the column {table.titles[queue]} suggests long form, but its step and amount are not clear",
            "Say --trace-form long --trace-columns STEP,QUEUE,AMOUNT, or --trace-form wide",
        )
    return None


def _is_long(table: Table) -> bool:
    """Whether three columns, whose names do not say so, are step, queue and amount."""
    first, second, third = table.used
    titles = [table.titles[column] for column in table.used]
    if not names.names_time(titles[1]) and _is_words(table, second):
        return True
    steps, queues = _values(table, first), _values(table, second)
    if not queues or _has_fractions(table, second) or (table.header and names.are_a_series(titles[1:])):
        return False
    if table.header and names.names_time(titles[0], first=True):
        suspect = names.names_queue(titles[1], perhaps=True) or names.names_amount(titles[2])
    elif steps and not _has_fractions(table, first) and max(steps + queues) > 0:
        ordered = any(values == sorted(values) and len(set(values)) > 1 for values in (steps, queues))
        suspect = ordered + _has_fractions(table, third) + (max(steps + queues) > 1) >= 2
    else:
        suspect = False
    if suspect:
        raise table.sheet.ambiguity(
            "its three columns could be step, queue and amount, or could hold a step in each row",
            "Say --trace-form long or --trace-form wide",
        )
    return False


def _wide(table: Table, time: str | None, chosen: list[int] | None) -> Wide:
    if time is None:
        times = [column for column in _time_columns(table) if column not in (chosen or ())]
    else:
        times = [] if time.casefold() == NO_COLUMN else [table.find(time)]
    if chosen is not None:
        return Wide(times, chosen)
    labels = {*times, *(_time_columns(table) if times else ())}
    queues = [column for column in table.used if column not in labels]
    while len(queues) > 1 and _is_remarks(table, queues[-1]):
        queues.pop()
    if not queues:
        raise CupgymError(
            f"{table.sheet.name} has no column of amounts. If it has no times, say --trace-time none."
        )
    if time is None and not times:
        _check_no_counter(table, queues)
    if len(queues) > 1 and names.names_total(table.titles[queues[-1]]):
        return Wide(times, queues[:-1], queues[-1])
    if len(queues) > 1 and names.names_total(table.titles[queues[0]]):
        return Wide(times, queues[1:], queues[0])
    return Wide(times, queues)


def _time_columns(table: Table) -> list[int]:
    def is_time(column: int, first: bool = False) -> bool:
        named = table.header is not None and names.names_time(table.titles[column], first)
        return named or all(map(looks_like_moment, table.column(column)))

    leading = list(takewhile(lambda column: is_time(column, first=True), table.used))
    return leading + [column for column in table.used[len(leading) :] if is_time(column)]


def _check_no_counter(table: Table, queues: list[int]) -> None:
    """A column that only ever rises is more likely a clock than a queue."""
    if table.header and names.are_a_series([table.titles[column] for column in queues]):
        return
    for column in queues if len(queues) > 1 else ():
        if _is_counter(table, column, first=column == queues[0]):
            raise table.sheet.ambiguity(
                f"{table.label(column)} rises on every row, so it could be the time and not a queue",
                f"Say --trace-time {column + 1} if it is the time, or --trace-time none if it is a queue",
            )


def _is_counter(table: Table, column: int, first: bool) -> bool:
    """Eight rising rows are no chance. In the first column, fewer will do if they look like a count."""
    values = _values(table, column)
    rises = [after - before for before, after in pairwise(values)]
    if not rises or len(values) < len(table.sample) or min(rises) <= 0:
        return False
    even = max(rises) < 1.01 * min(rises) if len(rises) > 1 else rises == [1] and not values[0] % 1
    beyond_water = values[-1] > 1 or (len(values) >= 4 and values[0] == 0)
    return len(values) >= 8 or (first and (values[0] > _EPOCH_SECONDS or (even and beyond_water)))


def _values(table: Table, column: int) -> list[float]:
    return [value for cell in table.column(column) if (value := rough_value(cell)) is not None]


def _has_fractions(table: Table, column: int) -> bool:
    return any(value % 1 for value in _values(table, column))


def _is_remarks(table: Table, column: int) -> bool:
    cells = [cell for cell in table.column(column) if cell]
    wordy = not any(is_amount(cell) or any(map(str.isdigit, cell)) for cell in cells)
    return bool(table.titles[column] and cells) and len(table.sample) > 1 and wordy


def _is_words(table: Table, column: int) -> bool:
    return all(
        any(map(str.isalpha, cell)) and not is_amount(cell) and not looks_like_moment(cell)
        for cell in table.column(column)
    ) and not any(cell[0].isdecimal() for cell in table.column(column))
