"""Match the sharpness of planes that are only resampled to that of the solved luma."""

from functools import lru_cache

import numpy as np

from vsr_cli.arrays import Array, Shape, get_plane_shape
from vsr_cli.camera.model import Blur, Camera
from vsr_cli.operators.separable import SeparableMap, make_centred_grid, make_resampling

_NOISE_FOR_HALF_STEP = 4


@lru_cache(maxsize=8)
def round_trip(scale: int, blur: Blur, shape: Shape) -> SeparableMap:
    """Return the operator that enlarges a plane by Lanczos, and reduces it again as the camera does."""
    large_shape = (shape[0] * scale, shape[1] * scale)
    up = make_resampling(make_centred_grid(shape), make_centred_grid(large_shape))
    down = Camera(scale, blur).make_sampling(shape)
    return SeparableMap(down.vertical @ up.vertical, down.horizontal @ up.horizontal)


def precompensate(plane: Array, camera: Camera) -> Array:
    """Sharpen a plane before it is enlarged by Lanczos, to make up for the camera's blur.

    The enlargement, reduced again by the camera, then comes nearer to this plane. It is one step of back-projection,
    which is shorter when there is more noise.
    """
    lost = plane - round_trip(camera.scale, camera.blur, get_plane_shape(plane)).forward(plane)
    step = 1 / (1 + (camera.noise / _NOISE_FOR_HALF_STEP) ** 2)
    return plane + lost * np.float32(step)
