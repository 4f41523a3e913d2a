"""What `cupgym paper` finds, as a document."""

from collections.abc import Iterator
from enum import StrEnum
from typing import Literal

from cupgym.bounds import Kind
from cupgym.files import Document, Part

TABLE_HEADER = ("panel", "series", "kind", "x", "y", "low", "high")


class Effort(StrEnum):
    QUICK = "quick"
    DEFAULT = "default"
    FULL = "full"


class Point(Part):
    """`low` and `high` are a 95% interval, if there is one. Without `y`, `high` is an upper limit."""

    x: float
    y: float | None
    low: float | None = None
    high: float | None = None


class Series(Part):
    label: str
    kind: Kind | Literal["measured", "as printed"]
    points: tuple[Point, ...]


class Panel(Part):
    """One plot. `logarithmic` names the axes that are."""

    title: str
    x: str
    y: str
    series: tuple[Series, ...]
    logarithmic: Literal["", "x", "y", "xy"] = "x"


class Check(Part):
    """A statement of the theory, and whether the measurement agrees with it."""

    statement: str
    holds: bool


class Outcome(Part):
    """What an experiment measured, and how."""

    method: str
    panels: tuple[Panel, ...]
    checks: tuple[Check, ...]


class Finding(Outcome):
    """An outcome under its experiment's name. `sources` are the paper's labels for the results."""

    name: str
    title: str
    sources: tuple[str, ...]

    def rows(self) -> Iterator[dict[str, object]]:
        """One row of TABLE_HEADER for each point."""
        for panel in self.panels:
            for series in panel.series:
                for point in series.points:
                    yield {"panel": panel.title, "series": series.label, "kind": series.kind, **dict(point)}


class Paper(Document):
    """The result of `run_paper`."""

    FORMAT = "cupgym-paper"
    VERSION = 1

    seed: int
    effort: Effort
    findings: tuple[Finding, ...]
