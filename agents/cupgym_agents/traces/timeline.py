"""Turning the times in a column into step numbers."""

from dataclasses import dataclass
from decimal import Decimal

from cupgym.errors import CupgymError
from cupgym.limits import MAX_HORIZON
from cupgym_agents.traces import names
from cupgym_agents.traces.cells import Time, looks_like_moment, time_of
from cupgym_agents.traces.sheet import Row, quoted
from cupgym_agents.traces.table import Table


@dataclass(frozen=True)
class Timeline:
    """Step 0 holds the times from `start` up to `start + length`, and so on."""

    start: Time
    length: Time
    ordered: bool

    def step(self, time: Time) -> int:
        steps, rest = divmod(time - self.start, self.length)
        # A float that was meant to be 0.8 may have been written as 0.7999999999999999.
        return int(steps) + (10**7 * (self.length - rest) < self.length and time % 1 != 0)


class Times:
    """What a pass over a column of times has shown, in constant memory. A jump is from a row to the next."""

    def __init__(self, table: Table, column: int) -> None:
        self._table, self._column = table, column
        self.name = table.label(column)
        self.low: Time = 0
        self.high: Time = 0
        self.grid: Time = 0  # the greatest common divisor of the jumps
        self.shortest: Time = 0  # of the jumps forward
        self.longest: Time = 0
        self.longest_line = 0
        self.repeat_line = 0
        self._rows = 0
        self.fall_line = 0
        self._last: Time = 0

    def of(self, row: Row) -> Time:
        cell = row.cells[self._column]
        time = time_of(cell, self._table.mark)
        if time is None:
            fault = (
                "is a date whose order of parts is not certain" if looks_like_moment(cell) else "is no time"
            )
            raise self._table.sheet.fault(
                row.line,
                f"{quoted(cell)} under {self.name} {fault}. Write a step number, a time such as "
                "09:30:00 or a date such as 2024-01-31T09:30:00",
            )
        return time

    def add(self, time: Time, line: int) -> None:
        self._rows += 1
        if self._rows == 1:
            self.low = self.high = self._last = time
            return
        jump, self._last = time - self._last, time
        if jump == 0:
            self.repeat_line = self.repeat_line or line
            return
        self.low, self.high = min(self.low, time), max(self.high, time)
        if jump < 0:
            self.fall_line = self.fall_line or line
        else:
            self.shortest = min(self.shortest or jump, jump)
            if jump > self.longest:
                self.longest, self.longest_line = jump, line
        rest = max(jump, -jump)
        while rest > 1e-9 * float(self.high - self.low) / MAX_HORIZON:
            self.grid, rest = rest, self.grid % rest

    @property
    def are_moments(self) -> bool:
        return looks_like_moment(self._table.column(self._column)[0])

    @property
    def are_step_numbers(self) -> bool:
        title = self._table.titles[self._column]
        whole = not self.are_moments and self.low % 1 == 0 and self.grid % 1 == 0
        dense = self.grid <= 1 and self.high - self.low < 100 * self._rows  # not milliseconds, say
        return whole and (dense or not title or names.names_step(title))

    def span(self, length: Time) -> str:
        return f"{Decimal(length).normalize():f}{' seconds' if self.are_moments else ''}"

    def timeline(self, length: Time) -> Timeline:
        if (self.high - self.low) / length >= MAX_HORIZON:
            raise CupgymError(
                f"{self._table.sheet.name} spans more than {MAX_HORIZON:,} steps of {self.span(length)}. "
                "Choose longer steps with --trace-step-length."
            )
        start = "the earliest time" if self.are_moments else f"{self.name} {self.low}"
        self._table.notes["steps"] = f"The first step is at {start}, and a step lasts {self.span(length)}."
        if self.fall_line:
            self._table.notes["order"] = f"Sorted the rows by {self.name}."
        return Timeline(self.low, length, not self.fall_line)
