"""The learned filters of the csc method, and their file: a NumPy archive without pickles."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.lib.npyio import NpzFile

from vsr_cli.arrays import Array, as_float
from vsr_cli.methods.model_files import check_format, reading_model

FORMAT = 1
"""The version of the file's layout."""

LOW_SIDE = 5
"""The side of a coding filter, in input pixels."""

HIGH_SPAN = 7
"""The side of an output filter, in input pixels."""

# The limits on a model that is read from a file.
_MAX_FILTERS = 256
_MAX_STEPS = 1000
_MIN_SCALE = 2
_MAX_SCALE = 8
_MAX_UNPACKED_BYTES = 50_000_000


@dataclass(frozen=True)
class CscModel:
    """A trained csc model: filters that code a frame's detail, and filters that rebuild it at `scale` times the size.

    `low` holds the coding filters. `high` holds an output filter for each feature map, and a last one for the detail
    itself. The output filters suit only codes found with this `sparsity` and this number of `steps`.
    """

    # The names of these fields are also the keys in the file.
    scale: int
    sparsity: float
    steps: int
    low: Array
    high: Array

    def save(self, path: Path) -> None:
        """Write the model to a file."""
        with path.open("wb") as file:
            np.savez_compressed(file, kind="csc", format=FORMAT, **vars(self))

    @classmethod
    def load(cls, path: Path) -> "CscModel":
        """Read a model from a file, and check it."""
        # `reading_model` turns each ValueError into a message for the user.
        with reading_model(path, "csc"), path.open("rb") as file, NpzFile(file, allow_pickle=False) as archive:
            if archive.zip is None:
                raise ValueError
            unpacked_bytes = sum(entry.file_size for entry in archive.zip.infolist())
            if unpacked_bytes > _MAX_UNPACKED_BYTES:
                raise ValueError
            if str(archive["kind"]) != "csc":
                raise ValueError
            check_format(path, int(archive["format"]), FORMAT)

            model = cls(
                scale=int(archive["scale"]),
                sparsity=float(archive["sparsity"]),
                steps=int(archive["steps"]),
                low=as_float(archive["low"]),
                high=as_float(archive["high"]),
            )
            if not model.is_valid():
                raise ValueError
        return model

    def is_valid(self) -> bool:
        """Return whether the settings are in range, and the filters are finite and have the right shapes."""
        filter_count = len(self.low)
        high_side = HIGH_SPAN * self.scale
        return (
            _MIN_SCALE <= self.scale <= _MAX_SCALE
            and 0 < self.sparsity < np.inf
            and 0 < self.steps <= _MAX_STEPS
            and 0 < filter_count <= _MAX_FILTERS
            and self.low.shape == (filter_count, LOW_SIDE, LOW_SIDE)
            and self.high.shape == (filter_count + 1, high_side, high_side)
            and bool(np.isfinite(self.low).all())
            and bool(np.isfinite(self.high).all())
        )
