"""A csc model, and its file: a NumPy archive without pickles."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.lib.npyio import NpzFile

from vsr_cli.arrays import Array, as_float
from vsr_cli.methods.model_files import check_format, reading_model

FORMAT = 1
LOW_SIDE, HIGH_SPAN = 5, 7
"""The coding filters' side, and the input pixels that an output filter spans."""

MOST_FILTERS, MOST_STEPS = 256, 1000
_LARGEST_BYTES = 50_000_000


@dataclass(frozen=True)
class CscModel:
    """`low` codes a frame's detail. `high` has an output filter for each feature map, and a last for the detail itself.

    The output filters suit only codes found with this `sparsity` and this number of `steps`.
    """

    scale: int
    sparsity: float
    steps: int
    low: Array
    high: Array

    def save(self, path: Path) -> None:
        with path.open("wb") as file:
            np.savez_compressed(file, kind="csc", format=FORMAT, **vars(self))

    def is_sound(self) -> bool:
        count, side = len(self.low), HIGH_SPAN * self.scale
        shaped = (self.low.shape, self.high.shape) == ((count, LOW_SIDE, LOW_SIDE), (count + 1, side, side))
        ranged = 2 <= self.scale <= 8 and 0 < self.sparsity < np.inf and 0 < self.steps <= MOST_STEPS
        return (
            shaped and ranged and 0 < count <= MOST_FILTERS and all(np.isfinite(x).all() for x in (self.low, self.high))
        )

    @classmethod
    def load(cls, path: Path) -> "CscModel":
        with reading_model(path, "csc"), path.open("rb") as file, NpzFile(file, allow_pickle=False) as stored:
            if stored.zip is None or sum(entry.file_size for entry in stored.zip.infolist()) > _LARGEST_BYTES:
                raise ValueError
            if str(stored["kind"]) != "csc":
                raise ValueError
            check_format(path, int(stored["format"]), FORMAT)
            numbers = int(stored["scale"]), float(stored["sparsity"]), int(stored["steps"])
            model = cls(*numbers, as_float(stored["low"]), as_float(stored["high"]))
            if not model.is_sound():
                raise ValueError
        return model
