"""Loading an object from a user's Python file."""

import ast
import codecs
import hashlib
import importlib
import os
import sys
import traceback
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from types import ModuleType
from typing import Any

from cupgym.emptiers.base import EMPTIERS
from cupgym.errors import CupgymError
from cupgym.registry import unknown_name

MODULE_PREFIX = "cupgym_plugin_"

_LIBRARIES = (f"{Path(ast.__file__).parent}{os.sep}", f"{Path(__file__).parents[1]}{os.sep}", "<frozen")
_NEVER_NEIGHBOURS = {*sys.stdlib_module_names, "cupgym", "cupgym_agents", "cupgym_training"}
_lent_folders: list[str] = []  # what this module has put on sys.path


@dataclass(frozen=True)
class FileObject:
    """The object `name` of a Python file. It carries the file's text, so it works in any process."""

    path: Path
    name: str
    text: bytes

    @classmethod
    def parse(cls, reference: str, folder: Path = Path()) -> "FileObject":
        """Read `FILE.py:NAME`. A relative FILE is looked for in `folder`."""
        file, _, name = reference.rpartition(":")
        if not file.lower().endswith(".py") or not name.isidentifier():
            raise CupgymError(f"Cannot read the emptier {reference!r}. Write it as FILE.py:NAME.")
        path = (folder / Path(file).expanduser()).resolve()
        try:
            return cls(path, name, path.read_bytes())
        except OSError as error:
            raise CupgymError(f"Cannot read the emptier file {file}: {error.strerror}.") from None

    @cached_property
    def sources(self) -> dict[Path, bytes]:
        """This file and the neighbours that it imports, directly or not, by their paths in its folder."""
        folder, found = self.path.parent, {self.path: self.text}
        unread = [self.text]
        while unread:
            for module in _imports(unread.pop()):
                for file in (folder / f"{module}.py", *sorted((folder / module).rglob("*.py"))):
                    if file not in found and file.is_file():
                        found[file] = file.read_bytes()
                        unread.append(found[file])
        return {file.relative_to(folder): text for file, text in found.items()}

    @cached_property
    def _module_name(self) -> str:
        return MODULE_PREFIX + hashlib.sha256(repr((self.path, self.sources)).encode()).hexdigest()[:16]

    def load(self) -> Any:
        module = sys.modules.get(self._module_name) or self._run()
        if not hasattr(module, self.name):
            own = [key for key, value in vars(module).items() if _defined_in(module, value)]
            if not own:
                raise CupgymError(f"{self.path.name} defines no function or class. Define {self.name}.")
            raise unknown_name(f"name in {self.path.name},", self.name, own)
        return getattr(module, self.name)

    def _run(self) -> ModuleType:
        _lend(self.path.parent, {file.parts[0].removesuffix(".py") for file in self.sources})
        module = sys.modules[self._module_name] = ModuleType(self._module_name)
        module.__file__ = str(self.path)
        registered = set(EMPTIERS)
        try:
            with printing_aside():
                exec(compile(_source(self.text), self.path, "exec"), vars(module))
        except BaseException as error:
            del sys.modules[self._module_name]
            if isinstance(error, KeyboardInterrupt):
                raise
            raise CupgymError(f"Cannot load {self.path.name}: {cause_of(error)}.") from error
        finally:
            # A file that registers its class could otherwise be loaded only once, and never be edited.
            for name in set(EMPTIERS) - registered:
                del EMPTIERS[name]
        return module

    def __setstate__(self, state: dict[str, Any]) -> None:
        # Instances of the file's classes may follow in the same pickle, and need their module.
        vars(self).update(state)
        self.load()


@contextmanager
def printing_aside() -> Iterator[None]:
    """Send what a user's code prints to standard error, since standard output is for results."""
    if sys.stdout is sys.stderr:  # another thread did, and would not get its own stream back
        yield
    else:
        with redirect_stdout(sys.stderr):
            yield


def cause_of(error: BaseException) -> str:
    """The error in a line, with the place in the user's code."""
    frames = [frame for frame in traceback.extract_tb(error.__traceback__) if is_users(frame.filename)]
    place = f" ({Path(frames[-1].filename).name}, line {frames[-1].lineno})" if frames else ""
    return f"{type(error).__name__}: {error}".removesuffix(": ") + place


def is_users(file: str) -> bool:
    """Whether this source file belongs to neither Python, an installed library nor cupgym's core."""
    return not file.startswith(_LIBRARIES) and "site-packages" not in file and "dist-packages" not in file


def _source(text: bytes) -> bytes | str:
    """Python reads UTF-8 and declared encodings itself. PowerShell and Notepad also write UTF-16."""
    return text.decode("utf-16") if text.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)) else text


def _imports(text: bytes) -> list[str]:
    """The top-level modules that this source imports, anywhere in it, and that may lie beside it."""
    try:
        nodes = list(ast.walk(ast.parse(_source(text))))
    except (SyntaxError, ValueError):
        return []  # running the file reports this
    names = [alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names]
    names += [node.module or "" for node in nodes if isinstance(node, ast.ImportFrom) and not node.level]
    return sorted({name.partition(".")[0] for name in names} - _NEVER_NEIGHBOURS)


def _lend(folder: Path, modules: set[str]) -> None:
    """Let a file import `modules` from its folder, as a script can, and not an earlier file's namesakes."""
    for name in [name for name in sys.modules if name.partition(".")[0] in modules]:
        file = getattr(sys.modules[name], "__file__", None) or ""
        if is_users(file) and any(Path(file).is_relative_to(lent) for lent in _lent_folders):
            del sys.modules[name]
    if str(folder) in _lent_folders or str(folder) not in sys.path:
        others = [lent for lent in _lent_folders if lent != str(folder) and Path(lent).is_dir()]
        sys.path[:] = [*(entry for entry in sys.path if entry not in _lent_folders), str(folder), *others]
        _lent_folders[:] = [str(folder), *others]
    importlib.invalidate_caches()


def _defined_in(module: ModuleType, value: object) -> bool:
    return callable(value) and getattr(value, "__module__", None) == module.__name__
