"""Recorded workloads as fillers: CSV and TSV in wide or long form, and .npy. See docs/traces.md."""

from collections.abc import Sequence
from pathlib import Path

from cupgym.errors import CupgymError
from cupgym_agents.traces.layout import Long, find_layout
from cupgym_agents.traces.long_form import LongForm
from cupgym_agents.traces.npy import ArraySheet
from cupgym_agents.traces.options import TraceOptions
from cupgym_agents.traces.table import Table
from cupgym_agents.traces.text import TextSheet
from cupgym_agents.traces.trace import Reading, Trace
from cupgym_agents.traces.wide_form import WideForm

__all__ = ["Reading", "Trace", "open_trace"]


def open_trace(
    path: Path | str,
    *,
    scale: bool = False,
    form: str | None = None,
    header: int | None = None,
    last_line: int | None = None,
    columns: str | Sequence[str | int] | None = None,
    time: str | int | None = None,
    step_length: float | str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    lookalikes: str | None = None,
) -> Trace:
    """Check the whole file and return it as an oblivious filler. It is never held in memory.

    `scale` shrinks the trace to fit a game that it would break. The other arguments settle what the file
    leaves open; each is the `--trace-` flag of the same name, and lines and columns count from 1.
    """
    if not isinstance(scale, bool):
        raise CupgymError(f"scale must be true or false, not {scale!r}.")
    path = Path(path)
    options = TraceOptions.parse(
        form=form,
        header=header,
        last_line=last_line,
        columns=columns,
        time=time,
        step_length=step_length,
        delimiter=delimiter,
        decimal=decimal,
        encoding=encoding,
        lookalikes=lookalikes,
    )
    table = Table(ArraySheet(path) if path.suffix.lower() == ".npy" else TextSheet(path, options), options)
    layout = find_layout(table, options)
    reader = (
        LongForm(table, layout, options) if isinstance(layout, Long) else WideForm(table, layout, options)
    )
    return Trace(reader, scale)
