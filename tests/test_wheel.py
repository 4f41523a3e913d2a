import subprocess
import sys
import zipfile
from pathlib import Path

ROOT = Path(__file__).parent.parent
PACKAGES = {
    "cupgym": ROOT / "cupgym",
    "cupgym_agents": ROOT / "agents" / "cupgym_agents",
    "cupgym_training": ROOT / "training" / "cupgym_training",
}


def test_the_wheel_holds_the_three_packages_whole_and_nothing_else(tmp_path):
    subprocess.run(
        [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path], cwd=ROOT, check=True
    )
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        packed = set(wheel.namelist())
    sources = {
        path.relative_to(folder.parent).as_posix()
        for folder in PACKAGES.values()
        for path in folder.rglob("*")
        if path.is_file() and "__pycache__" not in path.parts
    }
    assert {name for name in packed if ".dist-info/" not in name} == sources
    assert {f"{package}/py.typed" for package in PACKAGES} <= packed
    assert any(name.endswith("licenses/LICENSE") for name in packed)
