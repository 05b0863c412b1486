"""The gauge and the judge: small networks that read the damage from one tile of a few frames.

They have the same shape. Both measure the profile. The judge alone names the class, as it has also learned from footage
near the border between clean and worn.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from vsr_cli.arrays import NEUTRAL_CHROMA, Array, as_float
from vsr_cli.methods.networks.residual import ResidualNetwork
from vsr_cli.methods.restoring.features import build_features, flip_window, needs_flip
from vsr_cli.methods.restoring.model import Part, Weights
from vsr_cli.methods.restoring.picture import Picture
from vsr_cli.methods.restoring.wear import CHANCES, REACH

TILE = (64, 96)
"""The rows and columns of a tile."""

ENERGY_FLOOR = 0.01

_GREY_RANGE = 2.5  # levels of colour in a tile
_TINT_GAINS = (-0.15, 0.1)


class PoolingNetwork:
    """A network that gives one row of readings from the mean responses of its filters."""

    def __init__(self, weights: Weights) -> None:
        self._weights = weights
        self._network = ResidualNetwork(weights.taps)

    def read(self, features: Array, is_field: bool) -> Array:
        """Return the readings for a tile's features."""
        responses = np.maximum(self._network.run(features), 0)
        means = np.log(responses.mean(axis=(1, 2)) + ENERGY_FLOOR)
        strengths = np.log(np.square(responses).mean(axis=(1, 2)) + ENERGY_FLOOR**2) / 2
        return self._weights.run_dense(as_float([*means, *strengths, is_field]))


def _tint(picture: Picture) -> Picture:
    """Give a grey picture colour that follows its luma. The judge has seen no grey footage but worn film."""
    height = picture.half_luma - NEUTRAL_CHROMA
    return replace(picture, chroma=as_float(np.rint([NEUTRAL_CHROMA + gain * height for gain in _TINT_GAINS])))


def _replace_clean_odds(log_odds: Array, other: Array) -> Array:
    """Return the logarithms of the classes' odds, with the chance of the last, clean one taken from another reading."""
    clean = other[-1] - np.logaddexp.reduce(other[:-1]) + np.logaddexp.reduce(log_odds[:-1])
    return as_float([*log_odds[:-1], clean])


class TileReader:
    """Reads tiles with a model's gauge and judge."""

    def __init__(self, model: Mapping[Part, Weights]) -> None:
        self._gauge = PoolingNetwork(model["gauge"])
        self._judge = PoolingNetwork(model["judge"])

    def read(self, window: Sequence[Picture | None]) -> Array:
        """Return the readings for one tile, from its pictures in a window of frames."""
        if needs_flip(window):
            window = flip_window(window)
        frame = window[REACH]
        assert frame is not None
        features = build_features(window)
        is_field = frame.real_rows is not None
        judged = self._judge.read(features, is_field)
        readings = (self._gauge.read(features, is_field) + judged) / np.float32(2)
        readings[CHANCES] = judged[CHANCES]
        if np.ptp(frame.chroma, axis=(1, 2)).max() < _GREY_RANGE:
            tinted = build_features([_tint(picture) if picture else None for picture in window])
            readings[CHANCES] = _replace_clean_odds(judged[CHANCES], self._judge.read(tinted, is_field)[CHANCES])
        return readings
