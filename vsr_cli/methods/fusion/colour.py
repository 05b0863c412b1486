"""Enlarge the colour planes with the solved luma as their guide. Models depend on every number here.

Each channel is zero where the colour is flat, whatever the luma does, so grey stays grey and flat colour stays put.
"""

from collections.abc import Sequence

import numpy as np

from vsr_cli.arrays import Array, as_float, plane_shape
from vsr_cli.camera.model import Camera
from vsr_cli.operators.blocks import add_channels, to_channels
from vsr_cli.operators.filters import smooth
from vsr_cli.operators.separable import enlarge

_LUMA_FLOOR, _EDGE = np.float32(12), np.float32(6)  # squared levels that prove no edge, and levels that make one


def colour_channel_count(scale: int) -> int:
    return 3 * scale**2 + 9


def colour_features(chroma: Sequence[Array], guide: Array, camera: Camera, is_subsampled: bool) -> Array:
    """`guide` is the solved luma on the enlarged colour planes' grid.

    Blocks of scale^2 channels come first: the detail that a guided filter (He, Sun and Tang, 2010) would add to each
    plane, and the guide's own. The five signed scalars that follow are the same at the planes' own size.
    """
    scale, shape = camera.scale, plane_shape(chroma[0])
    out = np.empty((colour_channel_count(scale), *shape), np.float32)
    blocks, scalars = out[: 3 * scale**2].reshape(3, scale**2, *shape), out[3 * scale**2 :]
    fine = to_channels(guide, scale)
    coarse = as_float(fine.mean(axis=0))
    fine -= coarse
    coarse -= smooth(coarse, 1)
    variance = smooth(coarse * coarse, 1) + _LUMA_FLOOR
    for index, plane in enumerate(chroma):
        centred = plane - np.float32(128)
        np.subtract(centred, smooth(centred, 1), out=scalars[index])
        slope = smooth(scalars[index] * coarse, 1) / variance
        np.multiply(fine, slope, out=blocks[index])
        np.multiply(coarse, slope, out=scalars[2 + index])
    size = smooth(np.abs(scalars[0]) + np.abs(scalars[1]), 1)
    gain = size / (np.sqrt(variance) + _EDGE)
    np.multiply(fine, 2 * gain, out=blocks[2])
    np.multiply(coarse, 2 * gain, out=scalars[4])
    scalars[5] = 2 * size / (size + 1)
    scalars[6] = scalars[5] * np.float32(camera.noise / (camera.noise + 2))
    scalars[7] = size * np.float32(not is_subsampled)
    scalars[8] = gain * _EDGE
    return out


def corrected(chroma: Sequence[Array], correction: Array, scale: int) -> list[Array]:
    """Return each plane's Lanczos enlargement, with its half of the network's output added."""
    halves = correction.reshape(2, scale**2, *plane_shape(correction))
    return [add_channels(enlarge(plane, scale), half, scale) for plane, half in zip(chroma, halves, strict=True)]
