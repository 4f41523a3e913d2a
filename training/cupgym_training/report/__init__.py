"""One self-contained HTML report for a run, an arena, an audit or a sweep. It plays and runs nothing."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from cupgym.errors import CupgymError
from cupgym.files import Document, read_bytes, write_atomically
from cupgym_agents.neural.run import RUN_FILE, Run
from cupgym_training.arena import Arena
from cupgym_training.audit.document import Audit
from cupgym_training.report.arena_page import arena_page
from cupgym_training.report.audit_page import audit_page
from cupgym_training.report.folder import Folder
from cupgym_training.report.html import SIGNATURE, html_of
from cupgym_training.report.page import Page
from cupgym_training.report.run_page import run_page
from cupgym_training.report.sweep_page import sweep_page
from cupgym_training.sweep.document import Sweep

__all__ = ["WrittenReport", "write_report"]

_KINDS: dict[str, tuple[type[Document], Callable[[Any, Folder], Page]]] = {
    "sweep.json": (Sweep, sweep_page),
    "audit.json": (Audit, audit_page),
    "arena.json": (Arena, arena_page),
    RUN_FILE: (Run, run_page),
}


@dataclass(frozen=True)
class WrittenReport:
    """Where a report is, how many curves and replays it holds, and what it had to leave out."""

    path: Path
    kind: str
    curves: int
    replays: int
    omissions: tuple[str, ...]


def write_report(folder: Path | str, out: Path | str | None = None) -> WrittenReport:
    """Write the report of `folder` to `out`, by default its report.html. Only a report is ever replaced."""
    source = _result_file(Path(folder))
    path = source.parent / "report.html" if out is None else Path(out)
    if path.is_dir():
        path /= "report.html"
    if path.exists() and not (path.is_file() and _is_replaceable(read_bytes(path))):
        raise CupgymError(f"{path} exists and is not a cupgym report. Choose another file with --out.")
    document, page_of = _KINDS[source.name]
    files = Folder(source.parent)
    page = page_of(document.load(source), files)
    write_atomically(path, html_of(page, files.omissions))
    return WrittenReport(path, page.kind, len(page.curves), len(page.replays), tuple(files.omissions))


def _is_replaceable(content: bytes) -> bool:
    return not content or SIGNATURE.encode() in content[:1000]


def _result_file(folder: Path) -> Path:
    if folder.name in _KINDS and folder.is_file():
        return folder
    for name in _KINDS:
        if (folder / name).is_file():
            return folder / name
    fault = f"holds none of {', '.join(_KINDS)}" if folder.is_dir() else "is not a folder"
    raise CupgymError(f"{folder} {fault}. Give the --out folder of cupgym train, arena, audit or sweep.")
