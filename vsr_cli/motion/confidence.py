"""How far a flow can be trusted, judged on the input frames, which no solver has bent to agree with it."""

from vsr_cli.arrays import Array, as_float
from vsr_cli.motion.light import LIGHT_REACH
from vsr_cli.operators.filters import smooth, trend
from vsr_cli.operators.warp import Warp

_ALIASING_WIDTH, _NEIGHBOURHOOD = 0.7, 2
_TOLERATED_LEVELS, _TOLERATED_NOISE = 3, 1.5


def confidence(frame: Array, next_frame: Array, flow: Array, noise: float) -> Array:
    """Return 1 where the flow explains the frames as well as noise and aliasing allow, falling smoothly to 0."""
    error = frame - Warp(flow).forward(next_frame)
    error -= trend(error, LIGHT_REACH)
    unexplained = smooth(smooth(error, _ALIASING_WIDTH) ** 2, _NEIGHBOURHOOD)
    aliasing = smooth((frame - smooth(frame, _ALIASING_WIDTH)) ** 2, _NEIGHBOURHOOD)
    tolerated = _TOLERATED_LEVELS**2 + (_TOLERATED_NOISE * noise) ** 2 + aliasing
    return as_float((tolerated / (tolerated + unexplained)) ** 2)
