"""The result of a simulation."""

from dataclasses import dataclass

from vsr_cli.arrays import Array


@dataclass(frozen=True)
class Worn:
    """Damaged frames in whole levels, as a decoder gives them."""

    luma: Array
    """Shaped (frames, rows, columns)."""
    chroma: Array
    """Shaped (frames, 2, rows / 2, columns / 2): 4:2:0, sited on the left."""
    real_rows: tuple[int | None, ...]
    """For each frame that bwdif filled in from one field, the first of its real rows (0 or 1). Otherwise None."""
