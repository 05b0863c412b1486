"""The gauge: a small network that reads the class of damage, and its profile, from one tile of a few frames."""

from collections.abc import Sequence

import numpy as np

from vsr_cli.arrays import Array, as_float
from vsr_cli.methods.networks.residual import ResidualNetwork
from vsr_cli.methods.restoring.features import build_features, flip_window, needs_flip
from vsr_cli.methods.restoring.model import Weights
from vsr_cli.methods.restoring.picture import Picture
from vsr_cli.methods.restoring.wear import REACH

TILE = (96, 128)
"""The rows and columns of a tile."""

ENERGY_FLOOR = 0.01


class Gauge:
    """Reads tiles with a model's weights."""

    def __init__(self, weights: Weights) -> None:
        self._weights = weights
        self._network = ResidualNetwork(weights.taps)

    def read(self, window: Sequence[Picture | None]) -> Array:
        """Return the readings for one tile, from its pictures in a window of frames."""
        if needs_flip(window):
            window = flip_window(window)
        frame = window[REACH]
        assert frame is not None
        responses = np.maximum(self._network.run(build_features(window)), 0)
        means = np.log(responses.mean(axis=(1, 2)) + ENERGY_FLOOR)
        strengths = np.log(np.square(responses).mean(axis=(1, 2)) + ENERGY_FLOOR**2) / 2
        return self._weights.run_dense(as_float([*means, *strengths, frame.real_rows is not None]))
