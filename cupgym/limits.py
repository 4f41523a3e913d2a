"""The largest sizes that cupgym accepts. They are checked before anything is allocated."""

from cupgym.errors import CupgymError, whole_number

MAX_CUPS = 10_000_000
MAX_BATCH = 1_000_000
MAX_CELLS = 50_000_000  # batch * n: one array of this many floats takes 400 MB
MAX_HORIZON = 1_000_000_000
MAX_SEED = 2**63 - 1


def check_batch(batch: int, n: int) -> int:
    """Return `batch` if that many games of `n` cups fit."""
    batch = whole_number("The batch size", batch, 1, MAX_BATCH)
    if batch * n > MAX_CELLS:
        raise CupgymError(
            f"A batch of {batch:,} games of {n:,} cups is above the limit of {MAX_CELLS:,} cups in all. "
            f"Use at most {MAX_CELLS // n:,} games."
        )
    return batch
