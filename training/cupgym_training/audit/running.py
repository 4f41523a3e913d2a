"""`run_audit`: the attacks, greedy's figure and the folder of results."""

import math
import numbers
import tempfile
import time
from pathlib import Path

from cupgym.bounds import Kind
from cupgym.emptiers import EmptierLike, make_emptier
from cupgym.engine import Engine
from cupgym.errors import CupgymError
from cupgym.files import claim_folder
from cupgym.games import Game, Information
from cupgym.streams import check_seed
from cupgym_agents.progress import Report
from cupgym_agents.records import known_bounds
from cupgym_training.audit.bout import TOLERANCE, Bout
from cupgym_training.audit.contest import Contest
from cupgym_training.audit.document import Attempt, Audit, Baseline, Finding
from cupgym_training.audit.findings import is_repeatable, save_attempts, save_finding

_BASELINE_SHARE = 0.06


def run_audit(
    game: Game,
    emptier: EmptierLike,
    out: Path | str,
    *,
    seconds: float = 60,
    seed: int = 0,
    report: Report | None = None,
    began: float | None = None,
) -> Audit:
    """Attack `emptier` for about `seconds`, and save the worst that is found in the new folder `out`.

    The seconds count from `began`, on `time.monotonic`, or from now. Ctrl-C ends the attacks early.
    """
    began = time.monotonic() if began is None else began
    if isinstance(seconds, bool) or not isinstance(seconds, numbers.Real) or not 0 < seconds < math.inf:
        raise CupgymError(f"seconds must be a finite number above 0, not {seconds!r}.")
    spec, folder, seed = make_emptier(emptier), Path(out), check_seed(seed)
    Engine(game, spec)  # refuses a wrong game or a wrong signature before the folder is made
    claim_folder(folder)

    def tell(note: str) -> None:
        if report is not None:
            report(min((time.monotonic() - began) / seconds, 1), note)

    with tempfile.TemporaryDirectory() as scratch:
        contest = Contest(game, spec, seed, began + seconds, Path(scratch), tell)
        on_greedy, interrupted = Contest(game, make_emptier(), seed, began + seconds * _BASELINE_SHARE), False
        try:
            if not spec.is_named("greedy") and known_bounds(game).exact is None:
                on_greedy.run()
            contest.run()
        except KeyboardInterrupt:
            if all(bout.best is None for bout in contest.bouts):
                raise
            interrupted = True
        findings, attempts, randomized = _conclude(contest, folder)
        last = next(bout for bout in reversed(contest.bouts) if bout.best is not None)
        audit = Audit(
            game=game,
            emptier=spec.name,
            options=spec.options,
            seed=seed,
            seconds=seconds,
            interrupted=interrupted,
            randomized=randomized,
            repeatable=not randomized or is_repeatable(last),
            value=findings[0].mean,
            attack=findings[0].attack,
            greedy=_baseline(game, (contest if spec.is_named("greedy") else on_greedy).bouts),
            findings=tuple(findings),
            attempts=tuple(attempts),
            elapsed=round(time.monotonic() - began, 3),
        )
    audit.save(folder / "audit.json")
    return audit


def _conclude(contest: Contest, folder: Path) -> tuple[list[Finding], list[Attempt], bool]:
    """The findings, the game's own mode first; the attempts; and whether the emptier showed any luck."""
    bouts, own = [bout for bout in contest.bouts if bout.best is not None], contest.game.information
    findings, attempts = [], []
    randomized = len(contest.bouts) > 1 or contest.bouts[0].target.randomized
    for mode in sorted(Information, key=lambda mode: mode is not own):
        game = contest.game.with_information(mode)
        fought = [bout for bout in bouts if bout.game == game or not bout.target.randomized]
        if mode is not own and not (randomized and fought):
            break
        if not fought:  # Ctrl-C came before this mode's turn, so it gets one attack
            fought = [contest.opening(game)]
        findings.append(save_finding(fought[-1], game, folder, main=mode is own))
        attempts += save_attempts(fought[-1], game, folder)
        varied = findings[0].episodes > 1 and findings[0].low < findings[0].high
        randomized |= varied and not fought[-1].winner.filler.randomized  # luck too rare to be seen before
    return findings, attempts, randomized


def _baseline(game: Game, bouts: list[Bout]) -> Baseline:
    bounds = known_bounds(game)
    if bounds.exact is not None:
        return Baseline(value=bounds.exact, kind=Kind.EXACT)
    value = max([bounds.lower or 0.0, *(bout.value for bout in bouts)])
    is_record = bounds.best_known is not None and value <= bounds.best_known + TOLERANCE
    return Baseline(value=value, kind=Kind.BEST_KNOWN if is_record else Kind.LOWER)
