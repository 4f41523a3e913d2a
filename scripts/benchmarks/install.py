"""Install cupgym from a wheel and from a git URL into new environments, and use it outside the checkout.

The git install sees only what is committed.
"""

import subprocess
import sys
import tempfile
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
COMMANDS = (
    "train --n 4 --steps 5000 --out run",
    "arena --game multi --filler learned --filler run --emptier greedy --out arena",
    "audit --emptier rule.py:first --n 4 --seconds 5 --out audit",
    "report run",
    "report arena",
    "report audit",
)


def use(source: str, folder: Path) -> None:
    venv.create(folder / "env", with_pip=True)
    programs = folder / "env" / "bin"
    subprocess.run([programs / "pip", "install", "-q", "-c", ROOT / "constraints.txt", source], check=True)
    (folder / "rule.py").write_text("def first(fills, step, rng):\n    return 0\n")
    printed = ""
    for command in COMMANDS:
        words = [programs / "cupgym", *command.split()]
        printed += subprocess.run(words, cwd=folder, check=True, stdout=subprocess.PIPE, text=True).stdout
    if "best known" not in printed:
        sys.exit(f"Installed from {source}, the arena found no records.")
    print(f"Installed from {source}: {len(COMMANDS)} commands worked.")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        subprocess.run([sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", scratch], check=True)
        use(str(next(Path(scratch).glob("*.whl"))), Path(scratch, "wheel"))
        use(f"git+{ROOT.as_uri()}", Path(scratch, "git"))
