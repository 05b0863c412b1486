"""Show the network the frame before, as it was enlarged. Models depend on every number here.

That result holds what all the earlier frames knew, for the price of one warp.
"""

import cv2
import numpy as np

from vsr_cli.arrays import Array, as_float
from vsr_cli.motion.light import LIGHT_REACH
from vsr_cli.operators.blocks import to_channels
from vsr_cli.operators.filters import smooth, trend

_GAIN = np.float32(2)


def recurrent_channel_count(scale: int) -> int:
    return 1 + scale**2


def carried_forward(result: Array, flow: Array, scale: int) -> Array:
    """Return a result as the next frame would show it. `flow` leads from that frame back, on the input's grid."""
    across, down = (cv2.resize(part * np.float32(scale), result.shape[::-1]) for part in flow)
    return as_float(
        cv2.remap(result, across, down, cv2.INTER_CUBIC | cv2.WARP_RELATIVE_MAP, None, cv2.BORDER_REPLICATE)
    )


def fill_recurrent_channels(out: Array, change: Array, contrast: Array, noise: float, scale: int) -> None:
    """Write how far the carried result is trusted, and then its `change` from the estimate, less any change of light.

    Where the two differ even at the input's size, the motion is wrong or something new has come into view.
    """
    blocks = to_channels(change, scale)
    coarse = as_float(blocks.mean(axis=0))
    light = trend(coarse, LIGHT_REACH)
    coarse -= light
    tolerated = np.float32(0.5) * contrast * contrast + np.float32(4 + 2 * noise**2)
    trust = tolerated / (tolerated + smooth(coarse * coarse, 1))
    np.multiply(contrast, trust, out=out[0])
    blocks -= light
    np.multiply(blocks, _GAIN * trust, out=out[1:])
