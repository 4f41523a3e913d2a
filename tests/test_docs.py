"""The examples of the README and the manual, run page by page in an empty folder.

A `python` block runs, or is saved if its first line is a comment with a file name, such as `# mine.py`.
A `toml` or `csv` block is saved under the name after its language. Each line of an `sh` block is a
`cupgym` command that must succeed. `bash` blocks hold the commands that take too long to run here.
"""

import re
import shlex
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def examples(page):
    blocks = re.findall(r"^```(\w+) ?(\S*)\n(.*?)^```", page.read_text(), re.MULTILINE | re.DOTALL)
    return [block for block in blocks if block[0] in ("python", "sh") or block[1]]


@pytest.mark.parametrize("page", [page for page in PAGES if examples(page)], ids=lambda page: page.name)
def test_examples_run(page, cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    names = {}
    for language, file, text in examples(page):
        named = re.match(r"# (\w+\.py)\n", text)
        if file or named:
            Path(file or named[1]).write_text(text)
        elif language == "python":
            exec(compile(text, page.name, "exec"), names)
        else:
            for line in text.replace("\\\n", " ").splitlines():
                program, *arguments = shlex.split(line, comments=True)
                outcome = cli("", *arguments)
                assert (program, outcome.status) == ("cupgym", 0), f"{line}\n{outcome.err}"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:|#)([^)#]+)", page.read_text())
    assert [target for target in targets if not (page.parent / target).exists()] == []
