"""The file of a restoring model: a NumPy archive with the weights of its four networks."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Literal, get_args

import numpy as np

from vsr_cli.arrays import Array, as_float
from vsr_cli.methods.model_files import SHIPPED, check_finite, check_format, reading_model
from vsr_cli.methods.networks.residual import ResidualNetwork
from vsr_cli.methods.restoring.features import CHANNELS
from vsr_cli.methods.restoring.layout import CHROMA_OUTPUTS, LUMA_OUTPUTS
from vsr_cli.methods.restoring.wear import CONDITIONS, READINGS
from vsr_cli.methods.shipped import RESTORING_MODEL

FORMAT = 1
Part = Literal["gauge", "judge", "large", "small"]
PARTS: tuple[Part, ...] = get_args(Part)
_DENSE_ARRAYS = 4


@dataclass(frozen=True, eq=False)
class Weights:
    """One network: the taps of its convolutions, and the matrix and bias of each of its two dense layers."""

    taps: list[Array]
    dense: list[Array]

    def run_dense(self, values: Array) -> Array:
        """Run the dense layers on one vector."""
        hidden_matrix, hidden_bias, final_matrix, final_bias = self.dense
        # Sums by BLAS could vary with its threads.
        hidden = np.maximum((hidden_matrix * values).sum(axis=1) + hidden_bias, 0)
        return as_float((final_matrix * hidden).sum(axis=1) + final_bias)


def save_model(parts: Mapping[Part, Weights], path: Path) -> None:
    """Write a model file."""
    arrays = {"restoring_format": np.array(FORMAT)}
    for part, weights in parts.items():
        arrays |= {f"{part}_taps_{index}": taps for index, taps in enumerate(weights.taps)}
        arrays |= {f"{part}_dense_{index}": values for index, values in enumerate(weights.dense)}
    with path.open("wb") as file:
        np.savez(file, **arrays)  # type: ignore[arg-type, unused-ignore]


def _check_shapes(part: Part, weights: Weights) -> None:
    """Raise `ValueError` unless the layers fit each other and their part, as the kernel checks no bounds."""
    channels = len(weights.taps[0])
    outputs = len(weights.taps[-1])
    dense_inputs = 2 * outputs + 1
    dense_outputs = READINGS
    if part in ("large", "small"):
        outputs = 2 * LUMA_OUTPUTS + CHROMA_OUTPUTS
        dense_inputs = CONDITIONS
        dense_outputs = CHANNELS + channels * (len(weights.taps) // 2)
    hidden = len(weights.dense[0])
    dense_shapes = [(hidden, dense_inputs), (hidden,), (dense_outputs, hidden), (dense_outputs,)]
    if [values.shape for values in weights.dense] != dense_shapes:
        raise ValueError("the dense layers do not fit")
    if weights.taps[0].shape[-1] != 1 or not ResidualNetwork.supports(weights.taps, CHANNELS, outputs):
        raise ValueError("the convolutions do not fit")


def load_model(path: Path) -> dict[Part, Weights]:
    """Read a model file."""
    parts = {}
    with reading_model(path, "restore"), np.load(path) as archive:
        check_format(path, int(archive["restoring_format"]), FORMAT)
        for part in PARTS:
            layers = sum(name.startswith(f"{part}_taps_") for name in archive.files)
            taps = [as_float(archive[f"{part}_taps_{index}"]) for index in range(layers)]
            dense = [as_float(archive[f"{part}_dense_{index}"]) for index in range(_DENSE_ARRAYS)]
            check_finite(path, taps + dense)
            parts[part] = Weights(taps, dense)
            _check_shapes(part, parts[part])
    return parts


@lru_cache(maxsize=2)
def _load_cached(path: Path, modified: int) -> dict[Part, Weights]:
    """Load a model once. The time of its last change is only part of the cache's key."""
    return load_model(path)


def choose_model(own: str | None) -> dict[Part, Weights]:
    """Load the user's model file, `own`, or the package's if the user named none."""
    path = Path(own) if own else SHIPPED / RESTORING_MODEL
    with reading_model(path, "restore"):
        modified = path.stat().st_mtime_ns
    return _load_cached(path, modified)
