"""What a user may say about a trace, where the file does not say it clearly enough."""

import codecs
from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal, InvalidOperation
from enum import StrEnum

from cupgym.errors import CupgymError, whole_number
from cupgym.registry import one_of

NO_COLUMN = "none"
EACH_ROW = "row"
DELIMITERS = {"tab": "\t", "semicolon": ";", "pipe": "|", "comma": ",", "space": " "}


class Form(StrEnum):
    WIDE = "wide"
    LONG = "long"


class Mark(StrEnum):
    POINT = "point"
    COMMA = "comma"


class Lookalikes(StrEnum):
    MERGE = "merge"
    KEEP = "keep"


@dataclass(frozen=True)
class TraceOptions:
    """The checked arguments of `open_trace`. None leaves a matter to the file."""

    form: Form | None
    header: int | None
    last_line: int | None
    columns: tuple[str, ...] | None
    time: str | None
    step_length: Decimal | str | None
    delimiter: str | None
    decimal: Mark | None
    encoding: str | None
    lookalikes: Lookalikes | None

    @classmethod
    def parse(
        cls,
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
    ) -> "TraceOptions":
        names = columns.split(",") if isinstance(columns, str) else columns
        mark = {".": "point", ",": "comma"}.get(decimal or "", decimal)
        return cls(
            None if form is None else one_of(Form, "form of trace", form),
            None if header is None else whole_number("--trace-header", header, 0, 2**62),
            None if last_line is None else whole_number("--trace-last-line", last_line, 1, 2**62),
            None if names is None else tuple(str(name).strip() for name in names),
            None if time is None else str(time).strip(),
            None if step_length is None else _step_length(str(step_length)),
            None if delimiter is None else _delimiter(delimiter),
            None if mark is None else one_of(Mark, "decimal mark", mark),
            None if encoding is None else _encoding(encoding),
            None if lookalikes is None else one_of(Lookalikes, "way with look-alike names", lookalikes),
        )


def _step_length(text: str) -> Decimal | str:
    if text == EACH_ROW:
        return text
    try:
        if 1e-30 < Decimal(text) < 1e30:
            return Decimal(text)
    except InvalidOperation:
        pass
    raise CupgymError(f"--trace-step-length takes a number above 0, or {EACH_ROW}, not {text!r}.")


def _delimiter(text: str) -> str:
    delimiter = DELIMITERS.get(text, "\t" if text == r"\t" else text)
    if len(delimiter) != 1 or delimiter in '"\r\n':
        raise CupgymError(
            f"--trace-delimiter takes one character or one of {', '.join(DELIMITERS)}, not {text!r}."
        )
    return delimiter


def _encoding(name: str) -> str:
    try:
        "".encode(name)
    except (LookupError, ValueError):
        raise CupgymError(f"--trace-encoding takes a name such as utf-8 or cp1251, not {name!r}.") from None
    return codecs.lookup(name).name
