"""Enlarge the colour planes, with the enlarged luma as their guide.

Trained models depend on every number here. Each input channel of the network is zero where the colour is flat,
whatever the luma does. So grey stays grey, and flat colour does not change.
"""

from collections.abc import Sequence

import numpy as np

from vsr_cli.arrays import Array, as_float, get_plane_shape
from vsr_cli.camera.model import Camera
from vsr_cli.operators.blocks import add_channels, to_channels
from vsr_cli.operators.filters import smooth
from vsr_cli.operators.separable import enlarge

_BLOCKS = 3
_SCALARS = 9
_NEUTRAL_CHROMA = np.float32(128)
_LUMA_VARIANCE_FLOOR = np.float32(12)  # squared levels; so little variance does not prove an edge
_EDGE_LEVELS = np.float32(6)  # a contrast that makes an edge


def count_colour_channels(scale: int) -> int:
    """Return the number of input channels of the colour network."""
    return _BLOCKS * scale**2 + _SCALARS


def build_colour_features(chroma: Sequence[Array], guide: Array, camera: Camera, is_subsampled: bool) -> Array:
    """Compute the colour network's input channels from the two colour planes and the enlarged luma.

    `guide` is the solved luma, on the grid of the enlarged colour planes.

    Three blocks of scale^2 channels come first: the detail that a guided filter (He, Sun and Tang, 2010) would add to
    each plane, and the guide's own detail. The five signed channels that follow are the same at the planes' own size.
    """
    scale = camera.scale
    shape = get_plane_shape(chroma[0])
    features = np.empty((count_colour_channels(scale), *shape), np.float32)
    blocks = features[: _BLOCKS * scale**2].reshape(_BLOCKS, scale**2, *shape)
    scalars = features[_BLOCKS * scale**2 :]

    fine_luma = to_channels(guide, scale)
    coarse_luma = as_float(fine_luma.mean(axis=0))
    fine_luma -= coarse_luma
    coarse_luma -= smooth(coarse_luma, 1)
    luma_variance = smooth(coarse_luma * coarse_luma, 1) + _LUMA_VARIANCE_FLOOR

    for index, plane in enumerate(chroma):
        centred = plane - _NEUTRAL_CHROMA
        np.subtract(centred, smooth(centred, 1), out=scalars[index])
        slope = smooth(scalars[index] * coarse_luma, 1) / luma_variance
        np.multiply(fine_luma, slope, out=blocks[index])
        np.multiply(coarse_luma, slope, out=scalars[2 + index])

    colour_contrast = smooth(np.abs(scalars[0]) + np.abs(scalars[1]), 1)
    gain = colour_contrast / (np.sqrt(luma_variance) + _EDGE_LEVELS)
    np.multiply(fine_luma, 2 * gain, out=blocks[2])
    np.multiply(coarse_luma, 2 * gain, out=scalars[4])
    scalars[5] = 2 * colour_contrast / (colour_contrast + 1)
    scalars[6] = scalars[5] * np.float32(camera.noise / (camera.noise + 2))
    scalars[7] = 0 if is_subsampled else colour_contrast
    scalars[8] = gain * _EDGE_LEVELS
    return features


def apply_colour_correction(chroma: Sequence[Array], correction: Array, scale: int) -> list[Array]:
    """Enlarge the two colour planes by Lanczos, and add to each its half of the network's output."""
    halves = correction.reshape(2, scale**2, *get_plane_shape(correction))
    return [add_channels(enlarge(plane, scale), half, scale) for plane, half in zip(chroma, halves, strict=True)]
