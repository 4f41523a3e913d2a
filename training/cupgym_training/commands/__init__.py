"""One module for each command. Each imports its heavy modules only when it runs, so help stays quick."""

from typing import Annotated

import typer

import cupgym

FAILED, BAD_INPUT, INTERRUPTED = 1, 2, 130  # exit statuses

app = typer.Typer(
    no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None
)


def _show_version(asked: bool) -> None:
    if asked:
        print(cupgym.__version__)
        raise typer.Exit


@app.callback()
def cupgym_command(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    """Adversarial cup games: train fillers, audit emptiers, and measure both against the proved bounds."""
