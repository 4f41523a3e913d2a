"""Drawing the cups, as text or as a picture. Neither needs a display."""

import math

import numpy as np
from numpy.typing import NDArray

from cupgym.arrays import Floats
from cupgym.games import Game

RENDER_MODES = ("rgb_array", "ansi")
FRAMES_A_SECOND = 4


def render(mode: str, game: Game, fills: Floats, step: int) -> str | NDArray[np.uint8]:
    """One game's `fills`, shape (n,), after `step` steps."""
    top = max(2, math.ceil(fills.max()))
    if mode == "ansi":
        bars = [f"{cup:>4} {'#' * round(40 * fill / top):<40} {fill:.3f}" for cup, fill in enumerate(fills)]
        return "\n".join([f"step {step}/{game.horizon}, backlog {fills.max():.3f}", *bars]) + "\n"
    heights = fills[np.arange(480) * game.n // 480] / top * 272
    wet = np.arange(272)[::-1, None] < heights
    return np.where(wet[..., None], (40, 110, 200), (255, 255, 255)).astype(np.uint8)
