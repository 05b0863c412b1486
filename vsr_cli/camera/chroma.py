"""Match the sharpness of planes that are only resampled to that of the solved luma."""

from functools import lru_cache

import numpy as np

from vsr_cli.arrays import Array, Shape, plane_shape
from vsr_cli.camera.model import Blur, Camera
from vsr_cli.operators.separable import SeparableMap, centred_grid, resampling

_NOISE_FOR_HALF_STEP = 4


@lru_cache(maxsize=8)
def round_trip(scale: int, blur: Blur, shape: Shape) -> SeparableMap:
    """Return the map that enlarges a plane by Lanczos, and films it again."""
    up = resampling(centred_grid(shape), centred_grid((shape[0] * scale, shape[1] * scale)))
    down = Camera(scale, blur).sampling(shape)
    return SeparableMap(down.vertical @ up.vertical, down.horizontal @ up.horizontal)


def precompensate(plane: Array, camera: Camera) -> Array:
    """Return a plane whose Lanczos enlargement, filmed again, is nearer to this one: one step of back-projection."""
    lost = plane - round_trip(camera.scale, camera.blur, plane_shape(plane)).forward(plane)
    return plane + lost * np.float32(1 / (1 + (camera.noise / _NOISE_FOR_HALF_STEP) ** 2))
