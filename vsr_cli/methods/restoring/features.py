"""What the restoring networks see of a frame and its neighbours.

Every channel is at half the frame's size, and is zero where the picture is flat and still. The networks have no
biases, so they leave such parts as they are.
"""

from collections.abc import Sequence

import numpy as np

from vsr_cli.arrays import Array, as_float, get_plane_shape
from vsr_cli.methods.restoring.alignment import LUMA_CHANNELS, PIXEL_CHANNELS, Difference, measure_difference
from vsr_cli.methods.restoring.picture import Picture
from vsr_cli.methods.restoring.wear import REACH
from vsr_cli.operators.blocks import to_channels
from vsr_cli.operators.filters import smooth

# The channels come in groups of `PIXEL_CHANNELS`: each frame of the window in order, and then the neighbours' mean.
# The frame itself is less its local mean, and the others are less the frame. Four single channels follow.
MEAN_GROUP = 2 * REACH + 1
GROUPS = MEAN_GROUP + 1
ACTIVITY, SUPPORT, LEVEL, NOISE = range(GROUPS * PIXEL_CHANNELS, GROUPS * PIXEL_CHANNELS + 4)
CHANNELS = NOISE + 1

_LUMA_MEAN_SIGMA = 2.5  # half-size pixels
_CHROMA_MEAN_SIGMA = 4.0
_ACTIVITY_SIGMA = 1.5
_ACTIVITY_HEIGHT = 4.0  # levels, so that this channel is about as large as the others
_HALF_ACTIVITY = 0.3  # levels of detail at which the activity is half its height
_MID_GREY = 126.0
_TOLERANCE_FACTOR = 4.0  # times the mismatch of the second best neighbour
_MIN_TOLERANCE = 7.0**2
_MAX_TOLERANCE = 22.0**2
_FILLED_ROW_WEIGHT = 0.25  # in the mean, against a filmed row's 1


def _find_tolerance(differences: Sequence[Difference]) -> Array:
    """Return, for each pixel, the mismatch at which a neighbour counts half. It follows the noise.

    The best neighbour may be a repeated frame, which shows no noise, so the second best sets it.
    """
    best = np.full_like(differences[0].mismatch, _MAX_TOLERANCE)
    second_best = best.copy()
    for difference in differences:
        np.minimum(second_best, np.maximum(best, difference.mismatch), out=second_best)
        np.minimum(best, difference.mismatch, out=best)
    return as_float(np.clip(_TOLERANCE_FACTOR * second_best, _MIN_TOLERANCE, _MAX_TOLERANCE))


def _weigh_rows(realness: Array | float) -> tuple[Array | float, Array | float]:
    """Return the weights of a field's even and odd rows, in which filmed rows count most."""
    middle = (1 + _FILLED_ROW_WEIGHT) / 2
    swing = (1 - middle) * realness
    return middle + swing, middle - swing


def _add_neighbours(features: Array, differences: dict[int, Difference], is_field: bool) -> None:
    """Write each neighbour's difference, faded out where it does not match, and the channels that sum them up."""
    groups = features[:ACTIVITY].reshape(GROUPS, PIXEL_CHANNELS, *get_plane_shape(features))
    mean = groups[MEAN_GROUP]
    tolerance = _find_tolerance(list(differences.values()))
    row_totals = np.empty((2, *tolerance.shape), np.float32)
    row_totals[0], row_totals[1] = _weigh_rows(1.0) if is_field else (1, 1)
    for group, difference in differences.items():
        confidence = 1 / (1 + np.square(difference.mismatch / tolerance))
        faded = np.multiply(difference.channels, confidence, groups[group])
        row_weights = (1.0, 1.0) if difference.realness is None else _weigh_rows(difference.realness)
        for row, weight in enumerate(row_weights):
            mean[2 * row : 2 * row + 2] += weight * faded[2 * row : 2 * row + 2]
            row_totals[row] += weight * confidence
        mean[LUMA_CHANNELS:] += faded[LUMA_CHANNELS:]
        features[SUPPORT] += confidence
        features[NOISE] += confidence * difference.mismatch
    frame_count = 1 + features[SUPPORT]
    mean[0:2] /= row_totals[0]
    mean[2:4] /= row_totals[1]
    mean[LUMA_CHANNELS:] /= frame_count
    np.sqrt(features[NOISE] / frame_count, features[NOISE])


def build_features(window: Sequence[Picture | None]) -> Array:
    """Return the `CHANNELS` planes for the middle picture of a window. None stands for a missing neighbour.

    If the middle picture is a field, its even rows must be the filmed ones: see `needs_flip`.
    """
    frame = window[REACH]
    assert frame is not None and frame.real_rows != 1
    features = np.zeros((CHANNELS, *get_plane_shape(frame.chroma)), np.float32)

    own = features[REACH * PIXEL_CHANNELS : (REACH + 1) * PIXEL_CHANNELS]
    level = smooth(frame.half_luma, _LUMA_MEAN_SIGMA)
    to_channels(frame.luma, 2, own[:LUMA_CHANNELS])
    own[:LUMA_CHANNELS] -= level
    for index, plane in enumerate(frame.chroma):
        own[LUMA_CHANNELS + index] = plane - smooth(plane, _CHROMA_MEAN_SIGMA)

    differences = {}
    for group, neighbour in enumerate(window):
        if neighbour is not None and group != REACH:
            differences[group] = measure_difference(frame, neighbour)
    if differences:
        _add_neighbours(features, differences, is_field=frame.real_rows is not None)

    # The activity is constant wherever there is any detail, and so serves the networks as a bias.
    detail = smooth(np.abs(own).mean(axis=0), _ACTIVITY_SIGMA)
    features[ACTIVITY] = _ACTIVITY_HEIGHT * detail / (detail + _HALF_ACTIVITY)
    features[SUPPORT] = features[ACTIVITY] * (features[SUPPORT] / REACH - 1)
    features[LEVEL] = features[ACTIVITY] * (level / _MID_GREY - 1)
    return features


def needs_flip(window: Sequence[Picture | None]) -> bool:
    """Tell whether the middle picture is a field whose odd rows were filmed, which the networks see upside down."""
    frame = window[REACH]
    return frame is not None and frame.real_rows == 1


def flip_window(window: Sequence[Picture | None]) -> list[Picture | None]:
    """Return the window's pictures upside down."""
    return [picture.flip() if picture else None for picture in window]
