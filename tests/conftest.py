import json
import sys
from dataclasses import dataclass

import pytest

from cupgym_training.cli import main


@dataclass(frozen=True)
class Outcome:
    status: int
    out: str
    err: str

    @property
    def json(self):
        assert self.status == 0, self.err
        return json.loads(self.out)


@pytest.fixture
def cli(monkeypatch, capsys):
    """Run `cupgym` in this process. The words of the first argument are split; the rest go as they are."""

    def run(words, *arguments):
        monkeypatch.setattr(sys, "argv", ["cupgym", *words.split(), *map(str, arguments)])
        with pytest.raises(SystemExit) as ending:
            main()
        return Outcome(ending.value.code or 0, *capsys.readouterr())

    return run
