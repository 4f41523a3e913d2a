import csv
import re
from pathlib import Path

import numpy as np
import pytest

from cupgym import EMPTIERS, NO_CUP
from cupgym_training.paper import Paper, experiment_names, run_paper
from cupgym_training.paper.experiment import EXPERIMENTS

ROOT = Path(__file__).parents[2]


@pytest.mark.parametrize("name", experiment_names())
def test_each_experiment_sets_theory_beside_measurement(name):
    (finding,) = run_paper(only=[name], effort="quick").findings
    kinds = {series.kind for panel in finding.panels for series in panel.series if series.points}
    assert {"measured"} < kinds
    disagreements = [check.statement[:10] for check in finding.checks if not check.holds]
    assert finding.checks
    assert disagreements == (["as printed"] if name == "recovery-single" else [])


def test_a_disagreement_is_shown(cli, tmp_path, monkeypatch):
    monkeypatch.setattr(EMPTIERS["greedy"], "choose", lambda self, turn: np.full(self.batch, NO_CUP))
    assert "DISAGREES" in cli("paper --quick --only greedy --out", tmp_path).out


def test_the_command_writes_its_files_and_overwrites_none(cli, tmp_path):
    result = cli("paper --quick --only lower-oblivious --seed 4 --json --out", tmp_path).json
    files = {path.name: path.read_bytes() for path in tmp_path.iterdir()}
    assert files.keys() == {"paper.json", "lower-oblivious.csv", "lower-oblivious.png"}
    paper = Paper.load(tmp_path / "paper.json")
    assert (paper.seed, paper.model_dump(mode="json")["findings"]) == (4, result["findings"])
    rows = list(csv.DictReader(files["lower-oblivious.csv"].decode().splitlines()))
    assert [float(row["y"]) for row in rows] == [row["y"] for row in paper.findings[0].rows()]

    assert cli("paper --quick --out", tmp_path).status == 2
    assert {path.name: path.read_bytes() for path in tmp_path.iterdir()} == files


@pytest.mark.parametrize(("words", "cause"), [("--only greedi", "'greedy'"), ("--quick --full", "--full")])
def test_bad_input_is_refused_before_any_work(cli, tmp_path, words, cause):
    outcome = cli(f"paper {words} --out", tmp_path / "new")
    assert (outcome.status, cause in outcome.err, list(tmp_path.iterdir())) == (2, True, [])


def test_the_manual_maps_every_result_to_tests_that_exist(cli):
    page = (ROOT / "docs" / "paper.md").read_text()
    for entry in cli("paper --list --json").json["experiments"]:
        assert f"`{entry['name']}`" in page
        assert all(source in page for source in EXPERIMENTS[entry["name"]].sources)
    tests = "".join(path.read_text() for path in (ROOT / "tests").rglob("test_*.py"))
    assert [name for name in re.findall(r"`(test_\w+)`", page) if f"def {name}(" not in tests] == []
