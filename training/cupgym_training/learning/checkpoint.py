"""A run in the middle of training, as one file that is written atomically."""

from dataclasses import asdict, dataclass
from pathlib import Path

import numpy as np
import safetensors
import safetensors.numpy

from cupgym.errors import CupgymError
from cupgym.files import Document, read_bytes, write_atomically
from cupgym_agents.neural.network import Layers
from cupgym_agents.neural.run import RUN_FILE, Run, load_run
from cupgym_training.learning.stage import Arrays

CHECKPOINT_FILE = "checkpoint.safetensors"


class Place(Document):
    """How far a run has come. The stage under way is the one after `run.stages`."""

    FORMAT = "cupgym-checkpoint"
    VERSION = 1

    run: Run
    turn: int = 0
    stage_steps: int = 0
    stage_seconds: float = 0.0
    points: int = 0
    merit: float = -1.0
    stage_merit: float = -1.0


@dataclass
class Checkpoint:
    """`best` is the run's best policy so far, `stage_best` the present stage's, and `state` that stage's."""

    place: Place
    best: Layers
    stage_best: Layers
    state: Arrays

    def save(self, folder: Path) -> None:
        arrays = {"place": np.frombuffer(self.place.to_json().encode(), np.uint8)}
        for part in ("best", "stage_best", "state"):
            arrays |= {f"{part}:{name}": array for name, array in getattr(self, part).items()}
        write_atomically(folder / CHECKPOINT_FILE, safetensors.numpy.save(arrays))

    @classmethod
    def load(cls, folder: Path) -> "Checkpoint":
        path = folder / CHECKPOINT_FILE
        try:
            arrays = safetensors.numpy.load(read_bytes(path))
            place = Place.from_json(arrays.pop("place").tobytes(), path)
        except (safetensors.SafetensorError, KeyError) as error:
            raise CupgymError(f"{path} is damaged: {error}.") from None
        best, stage_best, state = (
            {key.removeprefix(part): array for key, array in arrays.items() if key.startswith(part)}
            for part in ("best:", "stage_best:", "state:")
        )
        return cls(place, best, stage_best, state)


def started(folder: Path) -> bool:
    return (folder / CHECKPOINT_FILE).exists() or (folder / RUN_FILE).exists()


def stored_run(folder: Path) -> Run:
    """The run in `folder` as of its checkpoint, or as it finished."""
    if not started(folder):
        raise CupgymError(f"{folder} holds no run to resume. Leave out --resume to start one.")
    return Checkpoint.load(folder).place.run if (folder / CHECKPOINT_FILE).exists() else load_run(folder)


def check_unchanged(folder: Path, given: dict[str, object]) -> None:
    """Raise if a setting that is `given`, and not None, differs from that of the run in `folder`."""
    run = stored_run(folder)
    stored = asdict(run.game) | asdict(run.options) | run.recipe.model_dump()
    stored |= {"game": run.game.name, "seed": run.seed, "initial_fills": run.game.start().tolist()}
    for name, value in given.items():
        if value is not None and value != stored[name]:
            raise CupgymError(
                f"The run in {folder} has {name}={stored[name]}, not {value}. "
                "Resume it as it was, or train in a new folder."
            )
