"""Wide form: a row for each step and a column for each queue."""

import math
from collections.abc import Iterator
from decimal import Decimal

from cupgym.errors import CupgymError
from cupgym_agents.traces import names
from cupgym_agents.traces.cells import time_of
from cupgym_agents.traces.gathering import Step, gather, in_blocks
from cupgym_agents.traces.layout import Wide
from cupgym_agents.traces.npy import ArraySheet
from cupgym_agents.traces.options import Form, TraceOptions
from cupgym_agents.traces.sheet import Block, Row
from cupgym_agents.traces.table import Table
from cupgym_agents.traces.timeline import Timeline, Times

_JITTER = Decimal("1.9")  # a missing row makes a jump twice as long as the others


class WideForm:
    """`queues` names the queue of each cup."""

    form = Form.WIDE

    def __init__(self, table: Table, layout: Wide, options: TraceOptions) -> None:
        self.table, self._layout = table, layout
        self.queues = [table.label(column) for column in layout.queues]
        self.time_column = ", ".join(map(table.label, layout.times)) or None
        self.unread = sorted(set(table.used) - {*layout.times, *layout.queues})
        table.settle_mark(layout.queues)
        self._binning: tuple[Times, Timeline] | None = None
        if isinstance(options.step_length, Decimal):
            if len(layout.times) != 1:
                raise CupgymError("--trace-step-length needs one column of times. Name it with --trace-time.")
            times = self._survey(layout.times[0])
            self._binning = times, times.timeline(options.step_length)
        elif options.step_length is None and layout.times:
            self._check_rows_are_steps()

    def blocks(self) -> Iterator[Block]:
        sheet, n = self.table.sheet, len(self.queues)
        if self._binning is not None:
            return in_blocks(self._binned(*self._binning), n)
        whole = (
            self._layout.queues == list(range(len(self.table.titles))) and self.table.last_line == math.inf
        )
        if isinstance(sheet, ArraySheet) and whole:
            return sheet.blocks()
        return in_blocks(
            ((step, row.line, self._pours(row)) for step, row in enumerate(self.table.rows())), n
        )

    def _binned(self, times: Times, timeline: Timeline) -> Iterator[Step]:
        rows = ((timeline.step(times.of(row)), row) for row in self.table.rows())
        entries = ((step, row.line, *pour) for step, row in rows for pour in enumerate(self._pours(row)))
        return gather(entries, len(self.queues), timeline.ordered, self.table.notes)

    def _pours(self, row: Row) -> list[float]:
        table, total = self.table, self._layout.total
        pours = table.amounts(row, self._layout.queues)
        if total is not None and not math.isclose(sum(pours), table.amounts(row, [total])[0], rel_tol=0.02):
            raise table.sheet.ambiguity(
                f"the column {table.label(total)} is not the sum of the others on line {row.line}",
                "Name the queues with --trace-columns",
            )
        return pours

    def _survey(self, column: int) -> Times:
        times = Times(self.table, column)
        for row in self.table.rows():
            times.add(times.of(row), row.line)
        return times

    def _check_rows_are_steps(self) -> None:
        """Times that repeat, fall or skip mean that a row is not simply the next step."""
        table, columns = self.table, self._layout.times
        numbered = [column for column in columns if names.names_step(table.titles[column])]
        named = [column for column in columns if table.titles[column]]
        column, *others = numbered or named or columns
        readable = [time_of(cell, table.mark) is not None for cell in table.column(column)]
        if others or 2 * sum(readable) <= len(readable):
            table.notes["steps"] = (
                f"Took the rows as steps in the file's order, unchecked by {self.time_column}."
            )
            return
        times = self._survey(column)
        if times.repeat_line:
            why = f"repeats on line {times.repeat_line} (for step, queue and amount, say --trace-form long)"
        elif times.fall_line:
            why = f"goes back on line {times.fall_line}"
        elif times.longest > _JITTER * times.shortest:
            why = f"skips {times.span(times.longest)} on line {times.longest_line}"
        else:
            return
        length = Decimal(times.shortest or times.grid or 1).normalize()
        raise table.sheet.ambiguity(
            f"{times.name} {why}",
            "Say --trace-step-length row to play the rows as they stand, --trace-step-length "
            f"{length:f} to place them by time with idle steps in the gaps, or "
            "--trace-time none if that column is a queue",
        )
