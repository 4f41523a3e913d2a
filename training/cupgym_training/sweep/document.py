"""A sweep's table, as sweep.json holds it. Paths are relative to the sweep's folder."""

from enum import StrEnum

from cupgym.bounds import Kind
from cupgym.emptiers import EmptierOptions
from cupgym.files import Document, Part
from cupgym.games import Game


class Status(StrEnum):
    DONE = "done"
    FAILED = "failed"
    REFUSED = "refused"  # one of the players cannot play this game
    PENDING = "pending"


class Row(Part):
    """One job. Its figures are None unless it is done; `error` says why it failed or was refused.

    `bound`, `kind` and `share` are as in an arena. `run` is the folder of the policy that it trained.
    """

    job: str
    game: Game
    emptier: str
    options: EmptierOptions
    filler: str
    seed: int
    status: Status = Status.PENDING
    mean: float | None = None
    low: float | None = None
    high: float | None = None
    max: float | None = None
    episodes: int | None = None
    bound: float | None = None
    kind: Kind | None = None
    share: float | None = None
    error: str | None = None
    run: str | None = None
    playthrough: str | None = None


class Sweep(Document):
    """The result of `run_sweep`: one row for each job, in the order of the file."""

    FORMAT = "cupgym-sweep"
    VERSION = 1

    name: str
    rows: tuple[Row, ...]
