"""Long form: each row gives a step, a queue and an amount."""

import re
import unicodedata
from collections.abc import Iterator

from cupgym.errors import CupgymError
from cupgym.limits import MAX_CUPS
from cupgym_agents.traces import names
from cupgym_agents.traces.cells import Time
from cupgym_agents.traces.gathering import gather, in_blocks
from cupgym_agents.traces.layout import Long
from cupgym_agents.traces.options import Form, Lookalikes, TraceOptions
from cupgym_agents.traces.sheet import Block, quoted
from cupgym_agents.traces.table import Table
from cupgym_agents.traces.timeline import Times


class LongForm:
    """`queues` names the queue of each cup."""

    form = Form.LONG

    def __init__(self, table: Table, layout: Long, options: TraceOptions) -> None:
        self.table, self._layout = table, layout
        self.time_column: str | None = table.label(layout.time)
        self.unread = [column for column in table.used if column not in layout]
        table.settle_mark([layout.amount, layout.time])
        self._times = Times(table, layout.time)
        labels = set[str]()
        for row in table.rows():
            self._times.add(self._times.of(row), row.line)
            labels.add(row.cells[layout.queue])
            if not row.cells[layout.queue]:
                raise table.sheet.fault(row.line, f"there is no queue under {table.label(layout.queue)}")
            if len(labels) > MAX_CUPS:
                raise table.sheet.fault(row.line, f"there are more than {MAX_CUPS:,} queues")
        queue_of = self._queue_names(labels, options.lookalikes)
        self.queues, cups = _seating(set(queue_of.values()))
        self._cups = {label: cups[queue] for label, queue in queue_of.items()}
        self._timeline = self._times.timeline(self._step_length(options))
        for label in sorted(filter(names.names_total, labels)):
            table.notes["total"] = (
                f"Read {quoted(label)} as a queue. If it adds up the others, delete its rows."
            )

    def blocks(self) -> Iterator[Block]:
        table, (_, queue, amount), n = self.table, self._layout, len(self.queues)
        step_of, time_of, cups = self._timeline.step, self._times.of, self._cups
        entries = (
            (step_of(time_of(row)), row.line, cups[row.cells[queue]], table.amounts(row, (amount,))[0])
            for row in table.rows()
        )
        return in_blocks(gather(entries, n, self._timeline.ordered, table.notes), n)

    def _queue_names(self, labels: set[str], lookalikes: Lookalikes | None) -> dict[str, str]:
        """The queue that each label means. `Web` and `web.` may be one queue typed in two ways."""
        spellings, queues = dict[str, str](), dict[str, str]()
        for label in sorted(labels):
            loose = " ".join(unicodedata.normalize("NFKC", label).casefold().split()).strip(".,;:*'")
            queues[label] = label if lookalikes is Lookalikes.KEEP else spellings.setdefault(loose, label)
            if queues[label] != label and lookalikes is None:
                raise self.table.sheet.ambiguity(
                    f"{quoted(queues[label])} and {quoted(label)} look alike, and could be one queue or two",
                    "Say --trace-lookalikes merge or --trace-lookalikes keep",
                )
        return queues

    def _step_length(self, options: TraceOptions) -> Time:
        times = self._times
        if isinstance(options.step_length, str):
            raise CupgymError("In long form a row is not a step. Give --trace-step-length a number.")
        if options.step_length is not None:
            return options.step_length
        if times.are_step_numbers or not times.grid:
            return 1
        if times.longest <= times.grid:
            return times.grid
        raise self.table.sheet.ambiguity(
            f"the times under {times.name} are unevenly spaced (line {times.longest_line} comes "
            f"{times.span(times.longest)} after the one before), so the length of a step is not clear",
            "Give it with --trace-step-length, in the column's unit, or in seconds for dates",
        )


def _seating(labels: set[str]) -> tuple[list[str], dict[str, int]]:
    """The name of each cup, and the cup of each label. Neither depends on the order of the rows.

    Small whole numbers are the cups' own numbers, from 1 if that is the lowest, so a gap is an idle cup.
    """
    if all(re.fullmatch(r"\d{1,18}([.,]0+)?", label) for label in labels):
        numbers = {label: int(re.split("[.,]", label)[0]) for label in labels}
        seats = sorted(set(numbers.values()))
        if seats[-1] < 4 * len(seats) + 64:
            seats = list(range(1 if seats[0] == 1 else 0, seats[-1] + 1))
        cups = {number: cup for cup, number in enumerate(seats)}
        return [str(number) for number in seats], {label: cups[numbers[label]] for label in labels}
    queues = sorted(labels, key=lambda label: (re.sub(r"\d+", lambda run: run[0].zfill(20), label), label))
    return queues, {label: cup for cup, label in enumerate(queues)}
