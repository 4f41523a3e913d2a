"""The `cupgym` command."""

import sys

from cupgym.errors import CupgymError
from cupgym.registry import import_modules
from cupgym_training import commands


def main() -> None:
    import_modules(commands.__name__)
    try:
        commands.app(prog_name="cupgym")
    except CupgymError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(commands.BAD_INPUT)
