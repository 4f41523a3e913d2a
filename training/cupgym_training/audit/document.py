"""What an audit found, as audit.json holds it. Paths are relative to the audit's folder."""

from cupgym.bounds import Kind
from cupgym.emptiers import EmptierOptions
from cupgym.files import Document, Part
from cupgym.games import Game, Information

CAVEAT = (
    "This is a lower bound on the worst case and no proof of safety: "
    "an attack that was not found may do more harm."
)


class Attempt(Part):
    """How one attack did. `value` is None if it did not run, and `note` then says why.

    Against a randomized emptier, `value` is a mean over the episodes that chose the winner.
    """

    attack: str
    information: Information
    value: float | None
    seconds: float
    note: str = ""
    run: str | None = None


class Finding(Part):
    """The best attack in one information mode, scored on fresh episodes, with a 95% interval.

    `witness` is a file or folder if `stored`, and otherwise the name of a filler.
    """

    information: Information
    attack: str
    mean: float
    low: float
    high: float
    max: float
    episodes: int
    witness: str
    stored: bool
    playthrough: str | None
    upper: float | None


class Baseline(Part):
    """The worst backlog of greedy in the same game."""

    value: float
    kind: Kind


class Audit(Document):
    """The result of `run_audit`. `value` and `attack` repeat the first finding, that of the game's mode.

    `repeatable` is False if the emptier has randomness that the seed does not govern.
    """

    FORMAT = "cupgym-audit"
    VERSION = 1

    game: Game
    emptier: str
    options: EmptierOptions
    seed: int
    seconds: float
    elapsed: float
    interrupted: bool
    randomized: bool
    repeatable: bool
    value: float
    attack: str
    greedy: Baseline
    findings: tuple[Finding, ...]
    attempts: tuple[Attempt, ...]
    caveat: str = CAVEAT
